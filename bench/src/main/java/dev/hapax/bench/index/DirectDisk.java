package dev.hapax.bench.index;

import com.sun.nio.file.ExtendedOpenOption;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.LocalDisk;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Optional;

/** The local disk, with the indexes' page files opened for direct I/O. One thread at a time may use it. */
final class DirectDisk implements Disk {
    private static final int ALIGNMENT = 4096;

    private final Disk local = new LocalDisk();
    private final ByteBuffer aligned =
            ByteBuffer.allocateDirect((1 << 20) + ALIGNMENT).alignedSlice(ALIGNMENT);

    @Override
    public DiskFile open(Path file) throws IOException {
        if (!file.toString().endsWith(".pages")) {
            return local.open(file);
        }
        return new DirectFile(
                FileChannel.open(file, StandardOpenOption.READ, StandardOpenOption.WRITE, ExtendedOpenOption.DIRECT));
    }

    @Override
    public DiskFile create(Path file) throws IOException {
        local.create(file).close();
        return open(file);
    }

    @Override
    public void createFolder(Path folder) throws IOException {
        local.createFolder(folder);
    }

    @Override
    public boolean exists(Path path) {
        return local.exists(path);
    }

    @Override
    public boolean isFolder(Path path) {
        return local.isFolder(path);
    }

    @Override
    public List<String> list(Path folder) throws IOException {
        return local.list(folder);
    }

    @Override
    public void rename(Path from, Path to) throws IOException {
        local.rename(from, to);
    }

    @Override
    public void delete(Path path) throws IOException {
        local.delete(path);
    }

    @Override
    public void syncFolder(Path folder) throws IOException {
        local.syncFolder(folder);
    }

    @Override
    public long freeBytes(Path folder) throws IOException {
        return local.freeBytes(folder);
    }

    @Override
    public Optional<Closeable> tryLock(Path file) throws IOException {
        return local.tryLock(file);
    }

    private final class DirectFile implements DiskFile {
        private final FileChannel channel;

        DirectFile(FileChannel channel) {
            this.channel = channel;
        }

        @Override
        public void read(long offset, ByteBuffer target) throws IOException {
            for (long next = offset; target.hasRemaining(); next += aligned.limit()) {
                aligned.clear().limit(Math.min(aligned.capacity(), target.remaining()));
                if (channel.read(aligned, next) <= 0) {
                    throw new EOFException("a page file ends before byte " + next);
                }
                target.put(aligned.flip());
            }
        }

        @Override
        public void write(long offset, ByteBuffer source) throws IOException {
            for (long next = offset; source.hasRemaining(); ) {
                int count = Math.min(aligned.capacity(), source.remaining());
                aligned.clear().put(source.slice(source.position(), count)).flip();
                int written = channel.write(aligned, next);
                source.position(source.position() + written);
                next += written;
            }
        }

        @Override
        public long sizeBytes() throws IOException {
            return channel.size();
        }

        @Override
        public void truncate(long sizeBytes) throws IOException {
            channel.truncate(sizeBytes);
        }

        @Override
        public void sync() throws IOException {
            channel.force(false);
        }

        @Override
        public void close() throws IOException {
            channel.close();
        }
    }
}
