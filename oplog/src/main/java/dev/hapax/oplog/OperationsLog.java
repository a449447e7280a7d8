package dev.hapax.oplog;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Appends commits and reads them back. A commit fills whole pages, so none is rewritten while it is needed. */
public final class OperationsLog implements Closeable {
    /** The position of a new store's first commit. */
    public static final long FIRST_POSITION = Ring.PAGE_BYTES;

    private final Ring ring;
    private volatile long tail;
    private volatile long head;

    private OperationsLog(Ring ring, long position) {
        this.ring = ring;
        this.tail = position;
        this.head = position;
    }

    /** Makes an empty log, in place of any that is there. The capacity is a multiple of 4096. */
    public static void create(Disk disk, Path file, long storeId, long capacityBytes) throws IOException {
        Ring.create(disk, file, storeId, capacityBytes);
    }

    /** Opens a log whose commits start at {@code position}. Call {@link #replay} before appending. */
    public static OperationsLog open(Disk disk, Path file, long storeId, long position) throws IOException {
        return new OperationsLog(Ring.open(disk, file, storeId), position);
    }

    /** Hears of commits, in order. */
    @FunctionalInterface
    public interface Reader {
        void accept(long position, byte[] commit) throws IOException;
    }

    /**
     * Where replay had to stop short of commits that were acknowledged.
     *
     * @param laterCommitCount how many more commits have sectors in the ring
     */
    public record Damage(long position, int laterCommitCount) {}

    /** Reads every commit that has not been released, up to a torn one, which is normal, or a damaged one. */
    public Optional<Damage> replay(Reader reader) throws IOException {
        // What a killed process left in the page cache must be durable before anything builds on it.
        ring.sync();
        long position = tail;
        Attempt attempt = read(position);
        while (attempt.commit != null) {
            reader.accept(position, attempt.commit);
            position += spanBytes(attempt.commit.length);
            attempt = read(position);
        }
        head = position;
        Set<Long> later = new HashSet<>();
        for (long offset = 0; offset < ring.capacityBytes(); offset += Sector.BYTES) {
            Sector sector = ring.sector(offset);
            if (sector != null && sector.position() > position) {
                later.add(sector.position());
            }
        }
        return attempt.torn && later.isEmpty() ? Optional.empty() : Optional.of(new Damage(position, later.size()));
    }

    /** Reads the commits that have not been released, for display. */
    public void forEach(Reader reader) throws IOException {
        long position = tail;
        while (position < head) {
            byte[] commit = read(position).commit;
            if (commit == null) {
                return;
            }
            reader.accept(position, commit);
            position += spanBytes(commit.length);
        }
    }

    public boolean fits(int commitBytes) {
        return usedBytes() + spanBytes(commitBytes) <= ring.capacityBytes();
    }

    /** Writes a commit that {@link #fits}, and syncs. After a failure the log must not be used again. */
    public void append(ByteBuffer commit) throws IOException {
        int lengthBytes = commit.remaining();
        checkArgument(fits(lengthBytes), "the log is full");
        Sector sector = new Sector(head, lengthBytes, Checksums.of(0, commit, commit.position(), lengthBytes));
        long spanBytes = spanBytes(lengthBytes);
        ring.write(sector.position(), spanBytes, sector, commit);
        ring.sync();
        head = sector.position() + spanBytes;
    }

    /** Where the next commit, or the one being written, starts. */
    public long position() {
        return head;
    }

    /** Lets commits before a position be overwritten. */
    public void release(long position) {
        tail = position;
    }

    public long usedBytes() {
        long start = tail;
        return head - start;
    }

    public long capacityBytes() {
        return ring.capacityBytes();
    }

    @Override
    public void close() throws IOException {
        ring.close();
    }

    private Attempt read(long position) throws IOException {
        Sector first = null;
        boolean whole = true;
        long spanBytes = Ring.PAGE_BYTES;
        for (long offset = 0; offset < spanBytes; offset += Sector.BYTES) {
            Sector sector = ring.sector(position + offset);
            if (sector == null) {
                whole = false;
            } else if (sector.position() != position || (first != null && !sector.equals(first))) {
                return new Attempt(null, true);
            } else if (first == null) {
                first = sector;
                spanBytes = spanBytes(sector.lengthBytes());
                if (sector.lengthBytes() < 0 || position + spanBytes - tail > ring.capacityBytes()) {
                    return new Attempt(null, false);
                }
            }
        }
        if (first == null || !whole) {
            return new Attempt(null, false);
        }
        ByteBuffer commit = ByteBuffer.allocate(first.lengthBytes());
        for (long next = position; commit.hasRemaining(); next += Sector.BYTES) {
            ring.payload(next, commit);
        }
        boolean intact = Checksums.of(0, commit, 0, commit.capacity()) == first.commitChecksum();
        return new Attempt(intact ? commit.array() : null, false);
    }

    private static long spanBytes(int commitBytes) {
        long pagePayloadBytes = Ring.PAGE_BYTES / Sector.BYTES * Sector.PAYLOAD_BYTES;
        return Math.max(1, (commitBytes + pagePayloadBytes - 1) / pagePayloadBytes) * Ring.PAGE_BYTES;
    }

    /** A commit; or none, with whether an intact sector shows that it was never completely written. */
    private static final class Attempt {
        private final byte @Nullable [] commit;
        private final boolean torn;

        Attempt(byte @Nullable [] commit, boolean torn) {
            this.commit = commit;
            this.torn = torn;
        }
    }
}
