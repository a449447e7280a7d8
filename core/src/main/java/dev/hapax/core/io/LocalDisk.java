package dev.hapax.core.io;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.ProcessLimits;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.OpenOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The machine's own file systems. */
public final class LocalDisk implements Disk {
    private static final Logger LOG = LoggerFactory.getLogger(LocalDisk.class);

    /** Closing any descriptor of a file drops the process's lock on it, so a second one must never be opened. */
    private static final Set<Path> LOCKED = ConcurrentHashMap.newKeySet();

    private static final Path BOOT_ID = Path.of("/proc/sys/kernel/random/boot_id");

    private static final Duration OPEN_PAUSE = Duration.ofMillis(10);
    private static final int OPEN_TRY_COUNT = 3000;

    /** How existing files are opened. */
    private final Set<StandardOpenOption> access;

    public LocalDisk() {
        this(Set.of(StandardOpenOption.READ, StandardOpenOption.WRITE));
    }

    private LocalDisk(Set<StandardOpenOption> access) {
        this.access = access;
    }

    @Override
    public Disk readOnly() {
        return new ReadOnlyDisk(new LocalDisk(Set.of(StandardOpenOption.READ)));
    }

    @Override
    public long bootId() {
        try {
            return UUID.fromString(Files.readString(BOOT_ID).strip()).getLeastSignificantBits();
        } catch (IOException | IllegalArgumentException e) {
            return 0;
        }
    }

    @Override
    public int keptFileCount() {
        return ProcessLimits.keptFileCount();
    }

    @Override
    public boolean isLink(Path path) {
        return Files.isSymbolicLink(path);
    }

    @Override
    public DiskFile open(Path file) throws IOException {
        return new LocalFile(file, withDescriptor(() -> FileChannel.open(file, access)));
    }

    @Override
    public DiskFile create(Path file) throws IOException {
        Set<OpenOption> options = Set.of(
                StandardOpenOption.READ,
                StandardOpenOption.WRITE,
                StandardOpenOption.CREATE,
                StandardOpenOption.TRUNCATE_EXISTING);
        try {
            return new LocalFile(file, withDescriptor(() -> FileChannel.open(file, options, permissions("rw-------"))));
        } catch (IOException e) {
            throw explain(file, e);
        }
    }

    @Override
    public void createFolder(Path folder) throws IOException {
        try {
            Files.createDirectory(folder, permissions("rwx------"));
        } catch (IOException e) {
            throw explain(folder, e);
        }
    }

    @Override
    public boolean exists(Path path) {
        return Files.exists(path);
    }

    @Override
    public boolean isFolder(Path path) {
        return Files.isDirectory(path);
    }

    @Override
    public List<String> list(Path folder) throws IOException {
        return withDescriptor(() -> {
            try (Stream<Path> entries = Files.list(folder)) {
                return entries.map(entry -> entry.getFileName().toString())
                        .sorted()
                        .toList();
            }
        });
    }

    @Override
    public void rename(Path from, Path to) throws IOException {
        try {
            Files.move(from, to, StandardCopyOption.ATOMIC_MOVE);
        } catch (IOException e) {
            throw explain(to, e);
        }
    }

    @Override
    public void delete(Path path) throws IOException {
        Files.deleteIfExists(path);
    }

    @Override
    public void syncFolder(Path folder) throws IOException {
        try (FileChannel channel = withDescriptor(() -> FileChannel.open(folder, StandardOpenOption.READ))) {
            channel.force(true);
        } catch (IOException e) {
            throw explain(folder, e);
        }
    }

    @Override
    public long freeBytes(Path folder) {
        return folder.toFile().getUsableSpace();
    }

    @Override
    public Optional<Closeable> tryLock(Path file) throws IOException {
        Path real = file.toRealPath();
        if (!LOCKED.add(real)) {
            return Optional.empty();
        }
        boolean held = false;
        try {
            FileChannel channel = FileChannel.open(real, access);
            held = channel.tryLock(0, Long.MAX_VALUE, !access.contains(StandardOpenOption.WRITE)) != null;
            if (!held) {
                channel.close();
                return Optional.empty();
            }
            return Optional.of(() -> {
                channel.close();
                LOCKED.remove(real);
            });
        } finally {
            if (!held) {
                LOCKED.remove(real);
            }
        }
    }

    @FunctionalInterface
    private interface Opening<T> {
        T open() throws IOException;
    }

    /** Descriptors run out only while many threads each hold one for a moment, which is no reason to fail a store. */
    private static <T> T withDescriptor(Opening<T> opening) throws IOException {
        for (int count = 1; ; count++) {
            try {
                return opening.open();
            } catch (FileSystemException e) {
                if (count == OPEN_TRY_COUNT || !String.valueOf(e.getReason()).startsWith("Too many open files")) {
                    throw e;
                }
                if (count == OPEN_TRY_COUNT / 100) {
                    LOG.warn("There is no descriptor to open {}; waiting for one", e.getFile());
                }
                Uninterruptibles.sleepUninterruptibly(OPEN_PAUSE);
            }
        }
    }

    private static FileAttribute<Set<PosixFilePermission>> permissions(String mode) {
        return PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(mode));
    }

    /** Names the file, and tells a full disk from other faults. Java gives no errno, only its text. */
    private static IOException explain(Path path, IOException e) {
        String text = String.valueOf(e.getMessage());
        if (text.endsWith("No space left on device") || text.endsWith("quota exceeded")) {
            return new NoSpaceException("no space left for " + path);
        }
        return e instanceof FileSystemException ? e : new IOException(path + ": " + text, e);
    }

    private record LocalFile(Path path, FileChannel channel) implements DiskFile {
        /**
         * The JDK keeps a native copy of each thread's largest heap transfer. And a write of 2 MiB makes Linux cache it
         * in huge pages, which a virtual machine may first have to get back from its host, at five times the CPU cost.
         */
        private static final int PIECE_BYTES = 256 << 10;

        @Override
        public void read(long offset, ByteBuffer target) throws IOException {
            long next = offset;
            while (target.hasRemaining()) {
                int count;
                try {
                    count = channel.read(piece(target), next);
                } catch (ClosedChannelException e) {
                    throw e;
                } catch (IOException e) {
                    throw new DamageException(path, "reading byte " + next + " failed: " + e.getMessage(), e);
                }
                if (count < 0) {
                    throw new DamageException(path, "it ends before byte " + next);
                }
                target.position(target.position() + count);
                next += count;
            }
        }

        @Override
        public void write(long offset, ByteBuffer source) throws IOException {
            try {
                long next = offset;
                while (source.hasRemaining()) {
                    int count = channel.write(piece(source), next);
                    source.position(source.position() + count);
                    next += count;
                }
            } catch (IOException e) {
                throw explain(path, e);
            }
        }

        @Override
        public void writeThrough(long offset, ByteBuffer source) throws IOException {
            try (DiskFile same = new LocalFile(
                    path,
                    withDescriptor(() -> FileChannel.open(path, StandardOpenOption.WRITE, StandardOpenOption.DSYNC)))) {
                same.write(offset, source);
            }
        }

        private static ByteBuffer piece(ByteBuffer buffer) {
            return buffer.slice(buffer.position(), Math.min(buffer.remaining(), PIECE_BYTES));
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
            try {
                channel.force(false);
            } catch (IOException e) {
                throw explain(path, e);
            }
        }

        @Override
        public void close() throws IOException {
            channel.close();
        }
    }
}
