package dev.hapax.core.io;

import dev.hapax.core.RefusedException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Refuses every change to another disk. With nothing written, a sync has nothing to do. */
final class ReadOnlyDisk implements Disk {
    private final Disk disk;

    ReadOnlyDisk(Disk disk) {
        this.disk = disk;
    }

    @Override
    public DiskFile open(Path file) throws IOException {
        return new ReadOnlyFile(file, disk.open(file));
    }

    @Override
    public DiskFile create(Path file) throws IOException {
        throw refusal(file);
    }

    @Override
    public void createFolder(Path folder) throws IOException {
        throw refusal(folder);
    }

    @Override
    public boolean exists(Path path) {
        return disk.exists(path);
    }

    @Override
    public boolean isFolder(Path path) {
        return disk.isFolder(path);
    }

    @Override
    public List<String> list(Path folder) throws IOException {
        return disk.list(folder);
    }

    @Override
    public void rename(Path from, Path to) throws IOException {
        throw refusal(from);
    }

    @Override
    public void delete(Path path) throws IOException {
        throw refusal(path);
    }

    @Override
    public void syncFolder(Path folder) {}

    @Override
    public long freeBytes(Path folder) throws IOException {
        return disk.freeBytes(folder);
    }

    @Override
    public Optional<Closeable> tryLock(Path file) throws IOException {
        return disk.tryLock(file);
    }

    @Override
    public int keptFileCount() {
        return disk.keptFileCount();
    }

    @Override
    public long bootId() {
        return disk.bootId();
    }

    private static RefusedException refusal(Path path) {
        return new RefusedException(path + " cannot be changed, because the store is open for reading only");
    }

    private record ReadOnlyFile(Path path, DiskFile file) implements DiskFile {
        @Override
        public void read(long offset, ByteBuffer target) throws IOException {
            file.read(offset, target);
        }

        @Override
        public void write(long offset, ByteBuffer source) throws IOException {
            throw refusal(path);
        }

        @Override
        public long sizeBytes() throws IOException {
            return file.sizeBytes();
        }

        @Override
        public void truncate(long sizeBytes) throws IOException {
            throw refusal(path);
        }

        @Override
        public void sync() {}

        @Override
        public void close() throws IOException {
            file.close();
        }
    }
}
