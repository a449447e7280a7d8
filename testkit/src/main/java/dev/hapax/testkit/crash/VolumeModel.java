package dev.hapax.testkit.crash;

import com.google.common.primitives.Longs;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** For each sector of a volume, the stamps that it may hold now, and those that it may hold after a kill or a power cut. */
final class VolumeModel {
    private static final long[] ZERO = {0};

    /** The inner arrays are sorted and never change, so copies share them. */
    private final long[][] now;

    private final long[][] afterKill;
    private final long[][] afterCrash;

    private final List<Runnable> watchers = new ArrayList<>();

    private VolumeModel(long[][] now, long[][] afterKill, long[][] afterCrash) {
        this.afterKill = afterKill;
        this.now = now;
        this.afterCrash = afterCrash;
    }

    static VolumeModel empty(int sectorCount) {
        return new VolumeModel(new long[0][], new long[0][], new long[0][]).resized(sectorCount);
    }

    int sectorCount() {
        return now.length;
    }

    VolumeModel copy() {
        return new VolumeModel(now.clone(), afterKill.clone(), afterCrash.clone());
    }

    /** What a snapshot or clone holds: every write that has returned, durably. */
    VolumeModel frozen() {
        return new VolumeModel(now.clone(), now.clone(), now.clone());
    }

    /** The volume as a restart may find it. */
    VolumeModel crashed(boolean powerLost) {
        long[][] found = powerLost ? afterCrash : afterKill;
        return new VolumeModel(found.clone(), found.clone(), found.clone());
    }

    VolumeModel resized(int sectorCount) {
        VolumeModel resized = new VolumeModel(
                Arrays.copyOf(now, sectorCount),
                Arrays.copyOf(afterKill, sectorCount),
                Arrays.copyOf(afterCrash, sectorCount));
        for (int sector = now.length; sector < sectorCount; sector++) {
            resized.now[sector] = ZERO;
            resized.afterKill[sector] = ZERO;
            resized.afterCrash[sector] = ZERO;
        }
        return resized;
    }

    long[][] range(int firstSector, int count) {
        return Arrays.copyOfRange(now, firstSector, firstSector + count);
    }

    /** From now on the write may show, even if it fails. */
    void beginWrite(int firstSector, long[][] stamps) {
        boolean grown = false;
        for (int i = 0; i < stamps.length; i++) {
            long[] before = now[firstSector + i];
            now[firstSector + i] = union(before, stamps[i]);
            afterCrash[firstSector + i] = union(afterCrash[firstSector + i], stamps[i]);
            afterKill[firstSector + i] = union(afterKill[firstSector + i], stamps[i]);
            grown |= now[firstSector + i].length > before.length;
        }
        // Only then, since two copies may each be reading what the other writes.
        if (grown) {
            watchers.forEach(Runnable::run);
        }
    }

    private static long[] union(long[] some, long[] others) {
        long[] all = new long[some.length + others.length];
        int count = 0;
        for (int i = 0, j = 0; i < some.length || j < others.length; count++) {
            all[count] = j == others.length || (i < some.length && some[i] < others[j]) ? some[i] : others[j];
            i += i < some.length && some[i] == all[count] ? 1 : 0;
            j += j < others.length && others[j] == all[count] ? 1 : 0;
        }
        return count == some.length ? some : Arrays.copyOf(all, count);
    }

    /** Has an action run, until it is removed, whenever a sector may hold something new. */
    void addWatcher(Runnable watcher) {
        watchers.add(watcher);
    }

    void removeWatcher(Runnable watcher) {
        watchers.remove(watcher);
    }

    boolean isWatched() {
        return !watchers.isEmpty();
    }

    void endWrite(int firstSector, long[][] stamps) {
        System.arraycopy(stamps, 0, now, firstSector, stamps.length);
        System.arraycopy(stamps, 0, afterKill, firstSector, stamps.length);
    }

    void flushed() {
        System.arraycopy(now, 0, afterKill, 0, now.length);
        System.arraycopy(now, 0, afterCrash, 0, now.length);
    }

    /** Fails unless each sector holds what it may, and holds the store to that from now on. */
    void observe(String name, int firstSector, ByteBuffer bytes) {
        for (int i = 0; i < bytes.capacity() / Sectors.BYTES; i++) {
            long stamp = Sectors.stampAt(bytes, i);
            long[] allowed = now[firstSector + i];
            if (!Longs.contains(allowed, stamp)) {
                throw new BrokenPromise("sector " + (firstSector + i) + " of " + name + " holds "
                        + (stamp == -1 ? "bytes that nobody wrote" : "stamp " + stamp) + " in place of one of "
                        + Arrays.toString(allowed));
            }
            if (allowed.length > 1) {
                now[firstSector + i] = new long[] {stamp};
            }
        }
    }
}
