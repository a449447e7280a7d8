package dev.hapax.chunkindex.shared;

import dev.hapax.chunkindex.IndexKey;
import java.io.IOException;
import java.nio.ByteBuffer;

/**
 * One key range of a {@link PartitionedIndex}: a buffer in RAM, and the runs of pages that earlier buffers became. The
 * newest entry for a key counts, and may be a tombstone.
 *
 * <p>The one writer changes it under its monitor and reads it freely. Lookups hold the monitor for RAM, never for I/O.
 */
public abstract class Partition {
    /** What objects and map entries add to the arrays of each partition. */
    protected static final int OVERHEAD_BYTES = 400;

    final IndexKey start;
    protected final EntryList buffer;
    private final int bufferCapacity;
    /** How many of the buffer's entries the journal has, in pages from {@code journalStart} on. */
    int journaledCount;

    long journalStart;
    /** About how many tombstones the runs hold. */
    protected int tombstoneCount;

    protected Partition(IndexKey start, int bufferCapacity) {
        this.start = start;
        this.bufferCapacity = bufferCapacity;
        this.buffer = new EntryList(bufferCapacity);
    }

    /** The newest value for a key, or 0. */
    protected abstract long get(long high, long low) throws IOException;

    /** Where the buffer has a key, or -1. */
    protected abstract int find(long high, long low);

    /** Called under the monitor when the buffer has gained an entry at its end. */
    protected void added() {}

    /** Writes the buffer as the newest run. The buffer is emptied afterwards. */
    protected abstract void writeRun() throws IOException;

    /** Does what may wait until a series of flushes is over. */
    protected void settle() throws IOException {}

    /** Called under the monitor when the buffer has been emptied. */
    protected void emptied() {}

    /** Visits the pages of all runs, oldest first. */
    protected abstract void scan(PageLog.Visitor visitor) throws IOException;

    protected abstract int runCount();

    /** The first page of the oldest run, if there is a run. */
    protected abstract long oldestPage();

    protected abstract int pageCount();

    protected abstract long memoryBytes();

    protected abstract int stateBytes();

    protected abstract void save(ByteBuffer state);

    /** Enters a value in the buffer, and says whether that must now be flushed. */
    final synchronized boolean record(long high, long low, long value) {
        int index = find(high, low);
        if (index < 0) {
            buffer.add(high, low, value);
            added();
        } else {
            buffer.setValue(index, value);
            journaledCount = index < journaledCount ? 0 : journaledCount;
        }
        return buffer.size() == bufferCapacity;
    }

    final void flush() throws IOException {
        writeRun();
        for (int i = 0; i < buffer.size(); i++) {
            tombstoneCount += buffer.value(i) == EntryList.TOMBSTONE ? 1 : 0;
        }
        synchronized (this) {
            buffer.clear();
            emptied();
        }
        journaledCount = 0;
    }

    /** Whether half of what it stores is tombstones and the entries that they hide. */
    final boolean isHalfDead() {
        return 4L * tombstoneCount > (long) runCount() * bufferCapacity;
    }

    /** The newest entry of each key that has not been removed, oldest first. */
    final EntryList liveEntries() throws IOException {
        EntryList all = new EntryList((runCount() + 1) * bufferCapacity);
        scan((page, entries) -> all.addAll(entries));
        all.addAll(buffer);
        EntryMap newest = new EntryMap(all.size());
        for (int i = all.size() - 1; i >= 0; i--) {
            newest.putIfAbsent(all.high(i), all.low(i), all.value(i));
        }
        all.clear();
        for (int i = newest.entries().size() - 1; i >= 0; i--) {
            if (newest.entries().value(i) != EntryList.TOMBSTONE) {
                all.add(newest.entries(), i);
            }
        }
        return all;
    }

    public final int bufferCapacity() {
        return bufferCapacity;
    }
}
