package dev.hapax.filters;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicLongArray;

/**
 * A Bloom filter of 10 bits a chunk, with each chunk's 7 bits in one cache line. About 1% of new chunks pass it when
 * it is full. Its file is
 *
 * <pre>
 * | FileHeader | mark (8) | chunk count (8) | line count (4) | CRC32C | each 256 KiB of bits, then their CRC32C |
 * </pre>
 */
public final class BloomBits {
    private static final FileHeader HEADER = new FileHeader("HAPAXBLM", 1);
    private static final int HEADER_BYTES = FileHeader.BYTES + 20 + Checksums.BYTES;
    private static final int BITS_PER_CHUNK = 10;
    private static final int PROBE_COUNT = 7;
    private static final int LINE_WORDS = 8;
    private static final int LINE_BITS = LINE_WORDS * Long.SIZE;
    private static final int MAX_LINE_COUNT = Integer.MAX_VALUE / LINE_WORDS - 1;
    private static final int SEGMENT_WORDS = 32 << 10;

    private final int lineCount;
    private final AtomicLongArray words;
    private final AtomicLong chunkCount = new AtomicLong();

    private BloomBits(int lineCount) {
        this.lineCount = lineCount;
        this.words = new AtomicLongArray(lineCount * LINE_WORDS);
    }

    public static BloomBits withCapacity(long chunkCount) {
        return new BloomBits((int) Math.min(MAX_LINE_COUNT, chunkCount * BITS_PER_CHUNK / LINE_BITS + 1));
    }

    public void add(Fingerprint fingerprint) {
        int line = line(fingerprint);
        long probes = fingerprint.second();
        for (int probe = 0; probe < PROBE_COUNT; probe++, probes >>>= 9) {
            words.accumulateAndGet(line + (int) (probes >>> 6 & 7), 1L << probes, (word, bit) -> word | bit);
        }
        chunkCount.incrementAndGet();
    }

    public boolean mightContain(Fingerprint fingerprint) {
        int line = line(fingerprint);
        long probes = fingerprint.second();
        for (int probe = 0; probe < PROBE_COUNT; probe++, probes >>>= 9) {
            if ((words.get(line + (int) ((probes >>> 6) & 7)) & (1L << probes)) == 0) {
                return false;
            }
        }
        return true;
    }

    private int line(Fingerprint fingerprint) {
        return (int) (((fingerprint.first() >>> 32) * lineCount) >>> 32) * LINE_WORDS;
    }

    /** Whether it has had more chunks, live or dead, than it was made for, and a larger one could be made. */
    public boolean isOverfull() {
        return lineCount < MAX_LINE_COUNT && chunkCount.get() > (long) lineCount * LINE_BITS / BITS_PER_CHUNK;
    }

    public long sizeBytes() {
        return (long) words.length() * Long.BYTES;
    }

    /** Bits from a file, with the number that was saved beside them. */
    public record Saved(BloomBits bits, long mark) {}

    /** Replaces the file. Chunks may be added meanwhile. */
    public void save(Disk disk, Path path, long storeId, long mark) throws IOException {
        Path draft = path.resolveSibling(path.getFileName() + ".new");
        try (DiskFile file = disk.create(draft)) {
            ByteBuffer buffer = segmentBuffer();
            HEADER.write(buffer);
            Checksums.append(
                    storeId, buffer.putLong(mark).putLong(chunkCount.get()).putInt(lineCount), 0);
            file.write(0, buffer.flip());
            long offset = HEADER_BYTES;
            for (int start = 0; start < words.length(); start += segmentWords(start)) {
                buffer.clear();
                for (int index = 0; index < segmentWords(start); index++) {
                    buffer.putLong(words.get(start + index));
                }
                Checksums.append(offset, buffer, 0);
                file.write(offset, buffer.flip());
                offset += buffer.limit();
            }
            file.sync();
        } catch (NoSpaceException e) {
            disk.delete(draft);
            throw e;
        }
        disk.rename(draft, path);
        disk.syncFolder(requireNonNull(path.getParent()));
    }

    public static Saved load(Disk disk, Path path, long storeId) throws IOException {
        try (DiskFile file = disk.open(path)) {
            ByteBuffer header = ByteBuffer.allocate(HEADER_BYTES);
            file.read(0, header);
            HEADER.verify(header.flip(), path);
            long mark = header.getLong();
            long chunkCount = header.getLong();
            int lineCount = header.getInt();
            if (!Checksums.holds(storeId, header, 0, HEADER_BYTES)
                    || lineCount <= 0
                    || lineCount > MAX_LINE_COUNT
                    || lineCount > file.sizeBytes() / (LINE_BITS / 8)) {
                throw new DamageException(path, "its header does not fit the file or the store");
            }
            BloomBits bits = new BloomBits(lineCount);
            bits.chunkCount.set(chunkCount);
            bits.readWords(file, path);
            return new Saved(bits, mark);
        }
    }

    private void readWords(DiskFile file, Path path) throws IOException {
        ByteBuffer buffer = segmentBuffer();
        long offset = HEADER_BYTES;
        for (int start = 0; start < words.length(); start += segmentWords(start)) {
            file.read(offset, buffer.clear().limit(segmentWords(start) * Long.BYTES + Checksums.BYTES));
            if (!Checksums.holds(offset, buffer, 0, buffer.limit())) {
                throw new DamageException(path, "the bits at byte " + offset + " fail their checksum");
            }
            for (int index = 0; index < segmentWords(start); index++) {
                words.setPlain(start + index, buffer.getLong(index * Long.BYTES));
            }
            offset += buffer.limit();
        }
    }

    private int segmentWords(int start) {
        return Math.min(SEGMENT_WORDS, words.length() - start);
    }

    private ByteBuffer segmentBuffer() {
        return ByteBuffer.allocate(segmentWords(0) * Long.BYTES + Checksums.BYTES);
    }
}
