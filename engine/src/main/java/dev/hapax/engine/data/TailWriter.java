package dev.hapax.engine.data;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * Holds back bytes that are not a whole chunk yet, for the writes that will complete it. Such a tail is settled by
 * anything that touches it, and within a second. Until then it is a row in the journal, as safe as any other write.
 */
abstract class TailWriter<T extends TailWriter.Tail> implements VolumeWriter {
    static final int STREAM_COUNT = 16;

    final DataPath path;
    final long volumeId;
    private final Journal journal;

    /** While it is above 0, no write is acknowledged with a tail left. */
    private final AtomicInteger barCount = new AtomicInteger();

    /** A stream's lock is held while its tail changes, and nobody holds two. */
    private final List<Flow> streams;

    private long clock;

    /** Bytes that have been acknowledged and not mapped. It never changes. */
    interface Tail {
        /** The offset by which a write asks for it. */
        long anchor();

        boolean touches(long from, long to);

        List<Unsettled.Run> runs();

        void write(Packer out);
    }

    /** Adds a write to a tail, maps what is ready, and returns the rest. */
    @FunctionalInterface
    interface Extension<T> {
        @Nullable
        T apply(@Nullable T held) throws IOException;
    }

    private final class Flow {
        private final Key key;
        private volatile @Nullable T tail;

        /** The anchor that its tail will have. It only guides the choice of a stream, as {@link #lastUse} does. */
        private long anchor = -1;

        private volatile long lastUse;

        Flow(long id) {
            key = new Key(Tables.TAILS, id);
        }
    }

    TailWriter(DataPath path, Journal journal, long volumeId) {
        this.path = path;
        this.volumeId = volumeId;
        this.journal = journal;
        this.streams = LongStream.range(volumeId * STREAM_COUNT, (volumeId + 1) * STREAM_COUNT)
                .mapToObj(id -> new Flow(id))
                .toList();
    }

    /** Stores and maps all of a tail. It was admitted when it was written, so a full disk does not refuse it now. */
    abstract void map(T tail) throws IOException;

    abstract T readTail(Unpacker in);

    /** Lets the write of a range extend the tail that has an anchor, or start one. The result has {@code nextAnchor}. */
    final void extend(long anchor, long nextAnchor, long from, long to, Extension<T> extension) throws IOException {
        // Now, so that it is this write which fails, and not whatever settles it. A tail is shorter than a block.
        path.requireReadableMap(volumeId, Math.max(from, to - Mapping.BLOCK_BYTES), to);
        Flow stream = claim(anchor, nextAnchor);
        for (Flow other : streams) {
            if (other != stream) {
                settle(other, from, to);
            }
        }
        synchronized (stream) {
            T held = stream.tail;
            if (held != null && held.anchor() != anchor) {
                settle(stream, 0, Names.MAX_SIZE_BYTES);
            }
            setTail(stream, extension.apply(stream.tail));
            if (stream.tail == null) {
                // The first to be taken, so that one writer does not push out the tails of all others.
                stream.lastUse = 0;
            }
            // Read after the tail is set, so that either this thread or the one that bars tails settles it.
            if (barCount.get() > 0) {
                settle(stream, 0, Names.MAX_SIZE_BYTES);
            }
        }
    }

    @Override
    public final void withoutTails(long from, long to, Io.Action work) throws IOException {
        barCount.incrementAndGet();
        try {
            settle(from, to);
            work.run();
        } finally {
            barCount.decrementAndGet();
        }
    }

    /** Edits a range, and stores it with its neighbours from {@code start} to {@code end}, so that it is cut there. */
    final void updateWithin(long start, long end, long from, long to, DataPath.Edit edit) throws IOException {
        DataPath.Edit wider = bytes -> edit.apply(bytes.slice((int) (from - start), (int) (to - from)));
        withoutTails(start, end, () -> path.update(volumeId, start, end, wider));
        replaced(from, to);
    }

    /** The stream that has an anchor, or else the one least recently used. */
    private synchronized Flow claim(long anchor, long nextAnchor) {
        Flow chosen = streams.get(0);
        for (Flow stream : streams) {
            if (stream.anchor == anchor) {
                chosen = stream;
                break;
            }
            chosen = stream.lastUse < chosen.lastUse ? stream : chosen;
        }
        chosen.anchor = nextAnchor;
        chosen.lastUse = ++clock;
        return chosen;
    }

    private void setTail(Flow stream, @Nullable T tail) {
        if (tail != null) {
            Packer value = new Packer();
            tail.write(value);
            journal.fleeting(new Row(stream.key, value.toArray()));
        } else if (stream.tail != null) {
            journal.fleeting(Row.removal(stream.key));
        }
        stream.tail = tail;
    }

    @Override
    public final synchronized void restore(Row row) {
        Flow stream = streams.get((int) (row.key().id() % STREAM_COUNT));
        T tail = readTail(new Unpacker(row.value()));
        stream.tail = tail;
        stream.anchor = tail.anchor();
    }

    @Override
    public final void settle(long from, long to) throws IOException {
        for (Flow stream : streams) {
            settle(stream, from, to);
        }
    }

    @Override
    public final Unsettled settleIfPossible(long from, long to) {
        try {
            settle(from, to);
            return Unsettled.NONE;
        } catch (IOException e) {
            // The writes and the job that settles report the cause.
            List<Unsettled.Run> runs = new ArrayList<>();
            for (Flow stream : streams) {
                T tail = stream.tail;
                if (tail != null) {
                    runs.addAll(tail.runs());
                }
            }
            return new Unsettled(runs);
        }
    }

    private void settle(Flow stream, long from, long to) throws IOException {
        T seen = stream.tail;
        if (seen == null || !seen.touches(from, to)) {
            return;
        }
        synchronized (stream) {
            T tail = stream.tail;
            if (tail != null && tail.touches(from, to)) {
                path.withReserve(() -> map(tail));
                setTail(stream, null);
            }
        }
    }

    @Override
    public final boolean isSettled() {
        return streams.stream().allMatch(stream -> stream.tail == null);
    }
}
