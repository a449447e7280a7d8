package dev.hapax.engine.commit;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The file {@code stamp}, through which the containers' folder knows how far the log has come. It is written after each
 * commit, and synced after one that names a container. So it is never ahead of the store's own log and index, and is
 * ahead of any copy of them that lacks a container. It is one page, of which the first sector counts.
 *
 * <pre>
 * 0            16              24        32        33       37
 * | FileHeader | record number | boot id | stopped | CRC32C |
 * </pre>
 */
public final class Stamp implements Closeable {
    private static final FileHeader HEADER = new FileHeader("HAPAXSTP", 2);
    private static final int BYTES = 37;
    private static final int PAGE_BYTES = 4096;

    private final Disk disk;
    private final Path path;
    private final long storeId;
    private final long bootId;
    private @Nullable DiskFile file;

    /**
     * What a stamp says.
     *
     * @param stopped whether the store was closed, and so left no file that its index lacks
     * @param exact whether no later commit can have been acknowledged
     */
    public record Reading(long recordNumber, boolean stopped, boolean exact) {}

    public Stamp(Disk disk, Path containersFolder, long storeId) {
        this.disk = disk;
        this.path = containersFolder.resolve("stamp");
        this.storeId = storeId;
        this.bootId = disk.bootId();
    }

    boolean exists() {
        return disk.exists(path);
    }

    @Override
    public String toString() {
        return path.toString();
    }

    /** Returns null if it is missing or damaged. */
    public @Nullable Reading read() throws IOException {
        ByteBuffer content = ByteBuffer.allocate(BYTES);
        try (DiskFile in = disk.open(path)) {
            in.read(0, content);
            HEADER.verify(content.flip(), path);
        } catch (NoSuchFileException | DamageException e) {
            return null;
        }
        if (!Checksums.holds(storeId, content, 0, BYTES)) {
            return null;
        }
        long recordNumber = content.getLong();
        boolean sameBoot = content.getLong() == bootId && bootId != 0;
        boolean stopped = content.get() != 0;
        return new Reading(recordNumber, stopped, stopped || sameBoot);
    }

    /** Says durably that the store is running, or has stopped. On a full disk a missing stamp stays missing. */
    public synchronized void begin(long recordNumber, boolean stopped) throws IOException {
        if (file == null) {
            if (disk.treeBytes(path) != PAGE_BYTES) {
                disk.delete(path);
                try {
                    disk.replace(path, page(recordNumber, stopped));
                } catch (NoSpaceException e) {
                    disk.delete(path);
                    return;
                }
            }
            file = disk.open(path);
        }
        write(recordNumber, stopped, true);
    }

    synchronized void committed(long recordNumber, boolean durably) throws IOException {
        write(recordNumber, false, durably);
    }

    private void write(long recordNumber, boolean stopped, boolean durably) throws IOException {
        try {
            if (file != null) {
                file.write(0, page(recordNumber, stopped));
                if (durably) {
                    file.sync();
                }
            }
        } catch (NoSpaceException e) {
            // It is written in place, so this is a fault.
            throw new IOException(e.getMessage(), e);
        }
    }

    private ByteBuffer page(long recordNumber, boolean stopped) {
        ByteBuffer page = ByteBuffer.allocate(PAGE_BYTES);
        HEADER.write(page);
        Checksums.append(storeId, page.putLong(recordNumber).putLong(bootId).put((byte) (stopped ? 1 : 0)), 0);
        return page.clear();
    }

    /** Withdraws it durably, so that no start takes an unknown file for its own garbage. */
    public void delete() throws IOException {
        disk.delete(path);
        disk.syncFolder(requireNonNull(path.getParent()));
    }

    @Override
    public synchronized void close() throws IOException {
        if (file != null) {
            file.close();
        }
    }
}
