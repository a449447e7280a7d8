package dev.hapax.engine.data;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Writes content-defined chunks. What follows a write's last cut is held back as a tail, for the write that continues
 * it, so that the ends of requests do not become cuts. A tail is settled by a flush, by anything that touches it, and
 * within a second. Until then it is a row in the journal, so that it is as safe as any other write.
 */
final class StreamWriter implements VolumeWriter {
    static final int STREAM_COUNT = 16;
    private static final int SECTOR = Names.SECTOR_BYTES;

    private final DataPath path;
    private final Journal journal;
    private final long volumeId;
    private final Chunker chunker;

    /** A stream's lock is held while its tail changes, and nobody holds two. */
    private final List<Flow> streams =
            Stream.generate(Flow::new).limit(STREAM_COUNT).toList();

    private long clock;

    private static final class Flow {
        private volatile @Nullable Tail tail;
        private long lastUse;
    }

    /**
     * Bytes that have been acknowledged and not mapped. They start on a sector bound where they can, so that a crash
     * never leaves half a sector; the first {@code lead} of them precede the cut, and become a chunk of their own.
     */
    private record Tail(long start, ByteBuffer bytes, int lead) {
        long end() {
            return start + bytes.limit();
        }

        boolean sharesSectorWith(long from, long to) {
            return start / SECTOR <= (to - 1) / SECTOR && from / SECTOR <= (end() - 1) / SECTOR;
        }
    }

    StreamWriter(DataPath path, Journal journal, long volumeId, Chunker chunker) {
        this.path = path;
        this.journal = journal;
        this.volumeId = volumeId;
        this.chunker = chunker;
    }

    @Override
    public void write(long offset, ByteBuffer data) throws IOException {
        path.admit(data.limit());
        Flow stream = claim(offset);
        for (Flow other : streams) {
            if (other != stream) {
                settle(other, offset, offset + data.limit());
            }
        }
        synchronized (stream) {
            Tail held = stream.tail;
            if (held == null || held.end() != offset) {
                settle(stream, 0, Names.MAX_SIZE_BYTES);
                held = new Tail(offset, ByteBuffer.allocate(0), 0);
            }
            setTail(stream, extend(held, data));
        }
    }

    private void setTail(Flow stream, @Nullable Tail tail) {
        if (tail != null || stream.tail != null) {
            byte[] value = tail == null
                    ? null
                    : new Packer(tail.bytes.limit() + 16)
                            .number(tail.start)
                            .number(tail.lead)
                            .number(tail.bytes.limit())
                            .raw(tail.bytes.slice(0, tail.bytes.limit()))
                            .toArray();
            journal.rows(
                    List.of(new Row(new Key(Tables.TAILS, volumeId * STREAM_COUNT + streams.indexOf(stream)), value)));
            stream.tail = tail;
        }
    }

    @Override
    public void restore(Row tail) {
        Unpacker in = new Unpacker(tail.value());
        long start = in.number();
        int lead = in.upTo(SECTOR);
        streams.get((int) (tail.key().id() % STREAM_COUNT)).tail = new Tail(start, ByteBuffer.wrap(in.bytes()), lead);
    }

    /** The stream that ends at an offset, or else the one least recently used. */
    private synchronized Flow claim(long offset) {
        Flow chosen = streams.get(0);
        for (Flow stream : streams) {
            Tail tail = stream.tail;
            if (tail != null && tail.end() == offset) {
                chosen = stream;
                break;
            }
            chosen = stream.lastUse < chosen.lastUse ? stream : chosen;
        }
        chosen.lastUse = ++clock;
        return chosen;
    }

    /** Maps a tail and the data after it up to the last cut, and returns the new tail. */
    private @Nullable Tail extend(Tail held, ByteBuffer data) throws IOException {
        ByteBuffer joined = ByteBuffer.allocate(held.bytes.limit() + data.limit())
                .put(held.bytes.duplicate())
                .put(data)
                .flip();
        List<ByteBuffer> chunks = Cuts.complete(chunker, joined, held.lead);
        long cut = held.start + Cuts.totalBytes(chunks);
        long mappedTo = Math.max(held.start, cut / SECTOR * SECTOR);
        if (mappedTo > held.start) {
            path.write(volumeId, held.start, mappedTo, chunks);
        }
        byte[] rest = Arrays.copyOfRange(joined.array(), (int) (mappedTo - held.start), joined.limit());
        return rest.length == 0 ? null : new Tail(mappedTo, ByteBuffer.wrap(rest), (int) (cut - mappedTo));
    }

    @Override
    public void settle(long from, long to) throws IOException {
        for (Flow stream : streams) {
            settle(stream, from, to);
        }
    }

    @Override
    public boolean isSettled() {
        return streams.stream().allMatch(stream -> stream.tail == null);
    }

    @Override
    public boolean wantsWritesInOrder() {
        return true;
    }

    private void settle(Flow stream, long from, long to) throws IOException {
        Tail seen = stream.tail;
        if (seen == null || !seen.sharesSectorWith(from, to)) {
            return;
        }
        synchronized (stream) {
            Tail tail = stream.tail;
            if (tail != null && tail.sharesSectorWith(from, to)) {
                // It was admitted when it was written, so a full disk does not refuse it now.
                path.write(volumeId, tail.start, tail.end(), Cuts.all(chunker, tail.bytes, tail.lead));
                setTail(stream, null);
            }
        }
    }
}
