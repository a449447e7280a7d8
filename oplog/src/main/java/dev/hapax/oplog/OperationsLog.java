package dev.hapax.oplog;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Appends commits and reads them back. A commit fills whole pages, so writing one cannot harm another. */
public final class OperationsLog implements Closeable {
    /** The position of a new store's first commit. */
    public static final long FIRST_POSITION = Ring.PAGE_BYTES;

    private final Ring ring;
    private final Encryption encryption;
    private volatile long tail;
    private volatile long head;

    /** Where the last commit that was replayed starts; or 0 if there is none, or it has been written again. */
    private volatile long replayedPosition;

    private final List<String> corrections = new ArrayList<>();

    private OperationsLog(Ring ring, long position, Encryption encryption) {
        this.encryption = encryption;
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
        OperationsLog log = openEvenIfLost(disk, file, storeId, position);
        if (log.capacityBytes() == 0) {
            throw new DamageException(file, disk.exists(file) ? "it is shorter than its header says" : "it is missing");
        }
        return log;
    }

    /** The same, but in a log that is missing or cut short the first commit is damaged, and no other fits. */
    public static OperationsLog openEvenIfLost(Disk disk, Path file, long storeId, long position) throws IOException {
        return openEvenIfLost(disk, file, storeId, position, Encryption.NONE);
    }

    /** The same, for commits that are sealed for their positions. One that is whole but not genuine is damaged. */
    @Internal
    public static OperationsLog openEvenIfLost(Disk disk, Path file, long storeId, long position, Encryption encryption)
            throws IOException {
        return new OperationsLog(Ring.open(disk, file, storeId), position, encryption);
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
        Attempt attempt = readAndOpen(position);
        while (attempt.commit != null) {
            reader.accept(position, attempt.commit);
            replayedPosition = position;
            if (attempt.corrected) {
                corrections.add("in the commit at position " + position);
            }
            position += attempt.spanBytes;
            attempt = readAndOpen(position);
        }
        if (!ring.hasCurrentHeader() && !ring.isFormatOne()) {
            corrections.add("in its header");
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
            Attempt attempt = readAndOpen(position);
            if (attempt.commit == null) {
                return;
            }
            reader.accept(position, attempt.commit);
            position += attempt.spanBytes;
        }
    }

    /** Where {@link #replay} met damage that cost nothing. */
    @Internal
    public List<String> corrections() {
        return List.copyOf(corrections);
    }

    /** Writes the header again if it is damaged or of format 1. Call it after a replay that found no damage. */
    public void renewHeader() throws IOException {
        if (!ring.hasCurrentHeader()) {
            ring.writeHeader();
        }
    }

    public boolean fits(int commitBytes) {
        return usedBytes() + Payload.spanBytes(commitBytes + encryption.trailerBytes(), true) <= ring.capacityBytes();
    }

    /** Writes a commit that {@link #fits}, and syncs. After a failure the log must not be used again. */
    public void append(ByteBuffer commit) throws IOException {
        checkArgument(fits(commit.remaining()), "the log is full");
        long position = head;
        head = position + write(position, encryption.seal(Encryption.Purpose.COMMIT, position, commit));
        commit.position(commit.limit());
    }

    /**
     * Writes the last replayed commit again, and says whether it could. If its sync had failed, it may be readable and yet
     * never reach the disk. So nothing may build on the replay before either this or a release of all of it.
     */
    @Internal
    public boolean secureReplayed() throws IOException {
        if (replayedPosition == 0) {
            return true;
        }
        byte[] commit = read(replayedPosition).commit;
        if (commit == null || replayedPosition + Payload.spanBytes(commit.length, true) != head) {
            return false;
        }
        write(replayedPosition, ByteBuffer.wrap(commit));
        replayedPosition = 0;
        return true;
    }

    /** Whether the last replayed commit has been neither {@linkplain #secureReplayed secured} nor released. */
    @Internal
    public boolean isInDoubt() {
        return replayedPosition >= tail;
    }

    private long write(long position, ByteBuffer commit) throws IOException {
        int lengthBytes = commit.remaining();
        Sector sector =
                new Sector(position, lengthBytes, true, Checksums.of(0, commit, commit.position(), lengthBytes));
        long spanBytes = Payload.spanBytes(lengthBytes, true);
        ring.write(sector.position(), spanBytes, sector, Payload.of(commit));
        ring.sync();
        return spanBytes;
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

    private Attempt readAndOpen(long position) throws IOException {
        Attempt stored = read(position);
        if (stored.commit == null || !encryption.isOn()) {
            return stored;
        }
        ByteBuffer commit = encryption.open(Encryption.Purpose.COMMIT, position, ByteBuffer.wrap(stored.commit));
        return commit == null
                ? Attempt.failed(false)
                : new Attempt(commit.array(), stored.spanBytes, false, stored.corrected);
    }

    /** A commit as it is stored. Written again as that, it is whole however a crash tears it. */
    private Attempt read(long position) throws IOException {
        // A commit with parity has two pages, so the second can tell what the first was.
        long reachBytes = (ring.isFormatOne() ? 1L : 2L) * Ring.PAGE_BYTES;
        Sector first = null;
        for (long offset = 0; first == null && offset < reachBytes; offset += Sector.BYTES) {
            first = ring.sector(position + offset);
        }
        if (first == null || first.position() != position) {
            return Attempt.failed(first != null);
        }
        long spanBytes = Payload.spanBytes(first.lengthBytes(), first.hasParity());
        if (position + spanBytes - tail > ring.capacityBytes()) {
            return Attempt.failed(false);
        }
        byte[] payload = Payload.allocate(spanBytes);
        BitSet missing = new BitSet();
        for (int index = 0; index < spanBytes / Sector.BYTES; index++) {
            long place = position + (long) index * Sector.BYTES;
            Sector sector = ring.sector(place);
            if (sector == null) {
                missing.set(index);
            } else if (sector.equals(first)) {
                ring.payload(place, payload, index * Sector.PAYLOAD_BYTES);
            } else {
                return Attempt.failed(true);
            }
        }
        boolean whole = missing.isEmpty() || (first.hasParity() && Payload.restore(payload, missing));
        return whole && Checksums.of(0, ByteBuffer.wrap(payload), 0, first.lengthBytes()) == first.commitChecksum()
                ? new Attempt(Arrays.copyOf(payload, first.lengthBytes()), spanBytes, false, !missing.isEmpty())
                : Attempt.failed(false);
    }

    /** A commit; or none, with whether an intact sector shows that it was never completely written. */
    private static final class Attempt {
        private final byte @Nullable [] commit;
        private final long spanBytes;
        private final boolean torn;
        private final boolean corrected;

        Attempt(byte @Nullable [] commit, long spanBytes, boolean torn, boolean corrected) {
            this.corrected = corrected;
            this.commit = commit;
            this.spanBytes = spanBytes;
            this.torn = torn;
        }

        static Attempt failed(boolean torn) {
            return new Attempt(null, 0, torn, false);
        }
    }
}
