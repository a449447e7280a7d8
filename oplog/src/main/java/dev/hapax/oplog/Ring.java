package dev.hapax.oplog;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The log's file: a page of header, then sectors that positions wrap around.
 *
 * <pre>
 * 0            16         24         32       36     4096
 * | FileHeader | store id | capacity | CRC32C | zero | sectors ...
 * </pre>
 *
 * The header only repeats what the sectors' checksums and the file's size say, so a damaged one is done without.
 */
final class Ring implements Closeable {
    static final int PAGE_BYTES = 4096;

    private static final FileHeader HEADER = new FileHeader("HAPAXLOG", 2);
    private static final int HEADER_BYTES = 36;
    private static final int WINDOW_BYTES = 256 << 10;

    private final @Nullable DiskFile file;
    private final long storeId;
    private final long capacityBytes;
    private final ByteBuffer window;

    /** The part of the ring that {@link #window} holds as read. */
    private long windowStart;

    private int windowBytes;

    /** The header's version, or 0 if it is damaged. */
    private int version = HEADER.version();

    private Ring(@Nullable DiskFile file, long storeId, long capacityBytes) {
        this.file = file;
        this.storeId = storeId;
        this.capacityBytes = capacityBytes;
        this.window = ByteBuffer.allocate((int) Math.min(WINDOW_BYTES, capacityBytes));
    }

    /** Writes every sector, so that a commit never has to change the file's metadata. */
    static void create(Disk disk, Path path, long storeId, long capacityBytes) throws IOException {
        Path draft = path.resolveSibling(path.getFileName() + ".new");
        // First, so that the draft has the room.
        disk.delete(path);
        try (DiskFile file = disk.create(draft)) {
            Ring ring = new Ring(file, storeId, capacityBytes);
            ring.write(0, capacityBytes, Sector.UNUSED, ByteBuffer.allocate(0));
            ring.writeHeader();
        }
        disk.rename(draft, path);
        disk.syncFolder(requireNonNull(path.getParent()));
    }

    void writeHeader() throws IOException {
        ByteBuffer page = ByteBuffer.allocate(PAGE_BYTES);
        HEADER.write(page);
        Checksums.append(page.putLong(storeId).putLong(capacityBytes), 0);
        file().write(0, page.clear());
        file().sync();
        version = HEADER.version();
    }

    /** Whether the last commit may be one of format 1, with no parity. */
    boolean isFormatOne() {
        return version == 1;
    }

    boolean hasCurrentHeader() {
        return version == HEADER.version();
    }

    /** Returns a ring with no file, and no room, if the file is missing or cut short. */
    static Ring open(Disk disk, Path path, long storeId) throws IOException {
        if (!disk.exists(path)) {
            return new Ring(null, storeId, 0);
        }
        DiskFile file = disk.open(path);
        try {
            ByteBuffer header = ByteBuffer.allocate(HEADER_BYTES);
            int version = readHeader(file, path, header);
            if (version > 0 && header.getLong() != storeId) {
                throw new DamageException(
                        path, "its header is not that of this store's log; put that back, or move this away");
            }
            long capacityBytes = version > 0 ? header.getLong() : file.sizeBytes() - PAGE_BYTES;
            if (capacityBytes <= 0
                    || capacityBytes % PAGE_BYTES != 0
                    || file.sizeBytes() - PAGE_BYTES < capacityBytes) {
                file.close();
                return new Ring(null, storeId, 0);
            }
            Ring ring = new Ring(file, storeId, capacityBytes);
            ring.version = version;
            return ring;
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    private static int readHeader(DiskFile file, Path path, ByteBuffer header) throws IOException {
        try {
            file.read(0, header);
            int version = HEADER.read(header.flip(), path);
            return Checksums.holds(header, 0, HEADER_BYTES) ? version : 0;
        } catch (DamageException e) {
            return 0;
        }
    }

    private DiskFile file() {
        return requireNonNull(file);
    }

    long capacityBytes() {
        return capacityBytes;
    }

    /** Fills {@code spanBytes} with sectors that carry {@code payload}. */
    void write(long position, long spanBytes, Sector sector, ByteBuffer payload) throws IOException {
        windowBytes = 0;
        long done = 0;
        while (done < spanBytes) {
            long start = (position + done) % capacityBytes;
            int count = (int) Math.min(Math.min(spanBytes - done, capacityBytes - start), window.capacity());
            window.clear();
            for (int offset = 0; offset < count; offset += Sector.BYTES) {
                sector.write(storeId + start + offset, payload, window);
            }
            file().write(PAGE_BYTES + start, window.flip());
            done += count;
        }
    }

    /** The sector at a position, or null if it is damaged. */
    @Nullable
    Sector sector(long position) throws IOException {
        try {
            return file == null ? null : Sector.read(storeId + position % capacityBytes, window, load(position));
        } catch (DamageException e) {
            return null;
        }
    }

    /** Copies the payload of the sector that was read last. */
    void payload(long position, byte[] target, int offset) throws IOException {
        window.get(load(position) + Sector.HEADER_BYTES, target, offset, Sector.PAYLOAD_BYTES);
    }

    private int load(long position) throws IOException {
        long start = position % capacityBytes;
        if (start < windowStart || start >= windowStart + windowBytes) {
            int count = (int) Math.min(window.capacity(), capacityBytes - start);
            windowBytes = 0;
            try {
                file().read(PAGE_BYTES + start, window.clear().limit(count));
            } catch (DamageException e) {
                // The bad spot may be in a part of the ring that nothing needs.
                count = Sector.BYTES;
                file().read(PAGE_BYTES + start, window.clear().limit(count));
            }
            windowStart = start;
            windowBytes = count;
        }
        return (int) (start - windowStart);
    }

    void sync() throws IOException {
        if (file != null) {
            file.sync();
        }
    }

    @Override
    public void close() throws IOException {
        if (file != null) {
            file.close();
        }
    }
}
