package dev.hapax.engine.check;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.NoSpaceException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.runtime.Context;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.function.LongSupplier;
import java.util.regex.Pattern;
import org.eclipse.collections.api.list.primitive.LongList;
import org.jspecify.annotations.Nullable;

/**
 * Temporary files of sorted runs of numbers, in {@code index/scratch}. None is synced, or read by a later process.
 *
 * <pre>
 * | FileHeader | each block: size (packed), each number less the one before it in its run (packed), zeroes up to 4 KiB, CRC32C |
 * </pre>
 *
 * With a key, a block is a message.
 */
final class Scratch {
    private static final FileHeader HEADER = new FileHeader("HAPAXTMP", 1);
    private static final Pattern FILE_NAME = Pattern.compile("[0-9a-f]{16}");
    /** A merge holds one block of each run. */
    private static final int BLOCK_BYTES = 4096;

    /** Leaves room for the size and for one more number. */
    private static final int FULL_BYTES = BLOCK_BYTES - 12;

    private final Disk disk;
    private final Path folder;
    private final LongSupplier random;
    private final Encryption encryption;
    private final int storedBlockBytes;

    /** Hears of numbers. */
    @FunctionalInterface
    interface Visitor {
        void accept(long number) throws IOException;
    }

    Scratch(Context context) {
        this.disk = context.disk();
        this.encryption = context.encryption();
        this.storedBlockBytes = BLOCK_BYTES + encryption.trailerBytes() + Checksums.BYTES;
        this.folder = context.settings().indexFolder().resolve("scratch");
        this.random = context.environment().random();
    }

    /** Deletes what a crash has left. No sheet may be open. */
    void clear() throws IOException {
        disk.deleteFiles(folder, FILE_NAME);
    }

    Sheet newSheet() {
        return new Sheet(random.getAsLong());
    }

    private synchronized DiskFile create(Path path) throws IOException {
        if (!disk.exists(folder)) {
            disk.createFolder(folder);
        }
        return disk.create(path);
    }

    /** One file, for one thread at a time. It is made by the first run, and deleted when it is closed. */
    final class Sheet implements Closeable {
        private final long id;
        private final Path path;
        private final List<Run> runs = new ArrayList<>();
        private @Nullable DiskFile file;
        private long sizeBytes;

        private Sheet(long id) {
            this.id = id;
            this.path = folder.resolve(String.format("%016x", id));
        }

        /** Adds a run of rising numbers. */
        void append(LongList numbers) throws IOException {
            try {
                if (file == null) {
                    file = create(path);
                    ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
                    HEADER.write(header);
                    write(header);
                }
                runs.add(new Run(sizeBytes, numbers.size()));
                int next = 0;
                while (next < numbers.size()) {
                    Packer block = new Packer(BLOCK_BYTES);
                    for (; next < numbers.size() && block.sizeBytes() < FULL_BYTES; next++) {
                        block.number(numbers.get(next) - (next == 0 ? 0 : numbers.get(next - 1)));
                    }
                    ByteBuffer padded = ByteBuffer.allocate(BLOCK_BYTES)
                            .put(new Packer().bytes(block.toArray()).view());
                    ByteBuffer content = ByteBuffer.allocate(storedBlockBytes);
                    encryption.seal(Encryption.Purpose.SCRATCH, id + sizeBytes, padded.clear(), content);
                    Checksums.append(id + sizeBytes, content, 0);
                    write(content);
                }
            } catch (NoSpaceException e) {
                throw new NoSpaceException("there is no room to count the uses of chunks in " + folder
                        + ", which takes a few bytes for each; free some space on that disk, or raise `memory`");
            }
        }

        private void write(ByteBuffer content) throws IOException {
            requireNonNull(file).write(sizeBytes, content.flip());
            sizeBytes += content.limit();
        }

        /** Shows the numbers of all runs in order. */
        void merge(Visitor visitor) throws IOException {
            Queue<Run> heads = new PriorityQueue<>(Comparator.comparingLong(run -> run.number));
            for (Run run : runs) {
                if (run.advance()) {
                    heads.add(run);
                }
            }
            for (Run run = heads.poll(); run != null; run = heads.poll()) {
                visitor.accept(run.number);
                if (run.advance()) {
                    heads.add(run);
                }
            }
        }

        @Override
        public void close() throws IOException {
            if (file != null) {
                file.close();
                disk.delete(path);
            }
        }

        private final class Run {
            private long offset;
            private int leftCount;
            private Unpacker block = new Unpacker(new byte[0]);
            private long number;

            Run(long offset, int count) {
                this.offset = offset;
                this.leftCount = count;
            }

            boolean advance() throws IOException {
                if (leftCount == 0) {
                    return false;
                }
                if (!block.hasMore()) {
                    ByteBuffer content = ByteBuffer.allocate(storedBlockBytes);
                    requireNonNull(file).read(offset, content);
                    ByteBuffer opened = encryption.open(
                            Encryption.Purpose.SCRATCH,
                            id + offset,
                            content.slice(0, storedBlockBytes - Checksums.BYTES));
                    if (opened == null || !Checksums.holds(id + offset, content, 0, content.limit())) {
                        throw new IOException(path + " does not hold what was written to it; check that disk");
                    }
                    offset += content.limit();
                    byte[] bytes = new byte[opened.remaining()];
                    opened.get(bytes);
                    block = new Unpacker(new Unpacker(bytes).bytes());
                }
                leftCount--;
                number += block.number();
                return true;
            }
        }
    }
}
