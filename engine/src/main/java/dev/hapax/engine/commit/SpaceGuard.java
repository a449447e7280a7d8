package dev.hapax.engine.commit;

import dev.hapax.blockindex.Tree;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Refuses new data while there is still room for commits, checkpoints and merges. If another program takes that room,
 * it gives up the file {@code reserve}, and takes it back before it admits data again.
 */
public final class SpaceGuard {
    public static final String RESERVE = "reserve";

    private static final Logger LOG = LoggerFactory.getLogger(SpaceGuard.class);
    private static final FileHeader HEADER = new FileHeader("HAPAXRSV", 1);
    private static final long MAX_TREE_HEADROOM_BYTES = 1L << 30;
    private static final int SLICE_COUNT = 8;
    private static final long MAX_WARNING_BYTES = 10L << 30;

    private final Disk disk;
    private final Tuning tuning;
    private final Tree tree;

    /** A folder on each file system that the store grows on. */
    private final Set<Path> homes = new LinkedHashSet<>();

    /** The size of the reserve in each. */
    private final Map<Path, Long> held = new ConcurrentHashMap<>();

    /** What may be admitted before the disk is asked again. */
    private final AtomicLong allowanceBytes = new AtomicLong();

    private volatile long freeBytes;
    private volatile long usedBytes;
    private volatile boolean low;

    SpaceGuard(Context context, Metadata metadata) throws IOException {
        this.disk = context.disk();
        this.tuning = context.tuning();
        this.tree = metadata.tree();
        StoreSettings settings = context.settings();
        for (Path folder : List.of(settings.containersFolder(), settings.indexFolder())) {
            homes.add(folder.startsWith(settings.folder()) ? settings.folder() : folder);
        }
        for (Path home : homes) {
            held.put(home, Math.min(shareBytes(), disk.treeBytes(home.resolve(RESERVE))));
        }
    }

    /** Says whether so much new data may be written. */
    public void admit(long bytes) throws IOException {
        if (allowanceBytes.addAndGet(-bytes) < 0) {
            refresh();
            if (freeBytes < bytes) {
                throw new NoSpaceException(
                        "the store's disk is full; trim or delete volumes and run `hapax gc`, or make room on the disk");
            }
        }
    }

    /** Looks at the disks, takes back the reserve if there is room for it, and warns when space becomes low. */
    public synchronized void refresh() throws IOException {
        long headroomBytes = (tuning.builderCount() + 4L) * tuning.containerBytes()
                + tuning.reserveBytes() / 4
                + Math.min(tree.diskBytes(), MAX_TREE_HEADROOM_BYTES);
        long least = Long.MAX_VALUE;
        for (Path home : homes) {
            if (heldBytes(home) < shareBytes()
                    && disk.freeBytes(home) + heldBytes(home) > headroomBytes + shareBytes()) {
                reserve(home);
            }
            least = Math.min(least, heldBytes(home) == shareBytes() ? disk.freeBytes(home) - headroomBytes : 0);
        }
        freeBytes = Math.max(0, least);
        allowanceBytes.set(Math.min(freeBytes, tuning.containerBytes()));
        // Here, and not on a timer, which a fast writer would outrun.
        boolean wasLow = low;
        low = freeBytes < Math.max(tuning.reserveBytes(), Math.min(MAX_WARNING_BYTES, (usedBytes + freeBytes) / 10));
        if (low && !wasLow) {
            warning().ifPresent(LOG::warn);
        }
    }

    /** Runs work that may be repeated. Each time it finds the disk full, it gets a slice of the reserve. */
    public void withReserve(Io.Action work) throws IOException {
        while (true) {
            try {
                work.run();
                return;
            } catch (NoSpaceException e) {
                if (!releaseSlice()) {
                    throw e;
                }
            }
        }
    }

    /** A slice at a time, because whatever filled the disk may take what the store does not use at once. */
    private synchronized boolean releaseSlice() throws IOException {
        allowanceBytes.set(0);
        boolean released = false;
        for (Path home : homes) {
            if (heldBytes(home) > FileHeader.BYTES) {
                long keptBytes = Math.max(FileHeader.BYTES, heldBytes(home) - shareBytes() / SLICE_COUNT);
                LOG.warn("the disk of {} is full; using the reserve, of which {} MiB are left", home, keptBytes >> 20);
                held.put(home, keptBytes);
                try (DiskFile file = disk.open(home.resolve(RESERVE))) {
                    file.truncate(keptBytes);
                    // A journalling file system hands freed blocks out only once that is durable.
                    file.sync();
                    released = true;
                } catch (NoSuchFileException e) {
                    held.remove(home);
                }
            }
        }
        return released;
    }

    private long heldBytes(Path home) {
        return held.getOrDefault(home, 0L);
    }

    private void reserve(Path home) throws IOException {
        // Random, so that a compressing file system sets real space aside.
        byte[] filler = new byte[(int) Math.min(shareBytes(), 1 << 20)];
        new SplittableRandom(0).nextBytes(filler);
        HEADER.write(ByteBuffer.wrap(filler));
        held.remove(home);
        try (DiskFile file = disk.create(home.resolve(RESERVE))) {
            for (long offset = 0; offset < shareBytes(); offset += filler.length) {
                file.write(offset, ByteBuffer.wrap(filler, 0, (int) Math.min(filler.length, shareBytes() - offset)));
            }
            file.sync();
            held.put(home, shareBytes());
        } catch (NoSpaceException e) {
            disk.delete(home.resolve(RESERVE));
        }
    }

    private long shareBytes() {
        return tuning.reserveBytes() / homes.size();
    }

    /** Hears what the containers take, against which free space is low or not, and looks at the disks. */
    void assess(long containerBytes) throws IOException {
        usedBytes = containerBytes;
        refresh();
    }

    /** Whether the reserve is whole, as it is until the room kept for commits and merges has run out. */
    public boolean hasItsReserve() {
        return homes.stream().allMatch(home -> heldBytes(home) == shareBytes());
    }

    public boolean isLow() {
        return low;
    }

    public Optional<String> warning() {
        String state = freeBytes < 1 << 20
                ? "the disk is full, and writes are refused"
                : "space is low: " + (freeBytes >> 20) + " MiB left before writes are refused";
        return low ? Optional.of(state + "; trim or delete volumes, or make room on the disk") : Optional.empty();
    }

    public long freeBytes() {
        return freeBytes;
    }

    public long reservedBytes() {
        return homes.stream().mapToLong(this::heldBytes).sum();
    }
}
