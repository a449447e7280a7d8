package dev.hapax.core.device;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.OptionalInt;

/**
 * One client's handle on a thin disk. Any alignment is served. Callers keep their requests within the device and do
 * not write to a read-only one; those that do, as after a resize, get a {@link dev.hapax.core.RefusedException}.
 *
 * <p>A full store throws {@link dev.hapax.core.NoSpaceException}, a passing fault {@link
 * dev.hapax.core.UnavailableException}, and unreadable data {@link dev.hapax.core.DamageException}. Buffers are used
 * from position to limit, are not kept after the call, and have an unspecified position afterwards.
 */
public interface BlockDevice extends AutoCloseable {
    /** The current name and size. It is answered from memory, cheaply enough for every request. */
    DeviceInfo info();

    void read(long offset, ByteBuffer target) throws IOException;

    void write(long offset, ByteBuffer source) throws IOException;

    /** Makes a range read as zeroes and gives up its space. The time taken depends on what was mapped there. */
    void zero(long offset, long lengthBytes) throws IOException;

    /** Makes durable every change to this volume that has returned, on any handle. */
    void flush() throws IOException;

    /** Hints that a range will be read soon. */
    void prefetch(long offset, long lengthBytes) throws IOException;

    /**
     * Whether a write that starts where the client's previous one ends should wait for that one to return. Volumes
     * with content-defined chunks deduplicate better that way.
     */
    boolean wantsWritesInOrder();

    /**
     * Describes a non-empty range from its start, marking what is allocated; the rest reads as zeroes. Returns 1 to
     * {@code maxCount} extents, which may end before the range does.
     */
    List<Extent> allocation(long offset, long lengthBytes, int maxCount) throws IOException;

    /** Like {@link #allocation}, but marks what differs from a snapshot of this volume, or of this snapshot's volume. */
    List<Extent> changesSince(String snapshot, long offset, long lengthBytes, int maxCount) throws IOException;

    /**
     * Writes {@code source} if the range, of at most 1 MiB, holds {@code expected}, with no other write in between.
     * Otherwise returns the index of the first byte that differs.
     */
    OptionalInt compareAndWrite(long offset, ByteBuffer expected, ByteBuffer source) throws IOException;

    /** Copies a range from a handle of the same catalog, by sharing chunks. The ranges may overlap. */
    void copyFrom(BlockDevice source, long sourceOffset, long offset, long lengthBytes) throws IOException;

    /** What {@link #saveReservations} last saved for this device, or no bytes. Clones and snapshots start with none. */
    byte[] reservations() throws IOException;

    /** Durably keeps up to 64 KiB of SCSI reservation state, for a read-only device too. */
    void saveReservations(byte[] state) throws IOException;

    /** Detaches, without a flush. No call may be in flight. */
    @Override
    void close();
}
