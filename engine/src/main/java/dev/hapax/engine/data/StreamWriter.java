package dev.hapax.engine.data;

import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Writes content-defined chunks. What follows a write's last cut is held back for the write that continues it, so that
 * the ends of requests do not become cuts.
 */
final class StreamWriter extends TailWriter<StreamWriter.Rest> {
    private static final int SECTOR = Names.SECTOR_BYTES;

    private final Chunker chunker;

    /**
     * The bytes after a cut. They start on a sector bound where they can, so that a crash never leaves half a sector; the
     * first {@code lead} of them precede the cut, and become a chunk of their own.
     */
    record Rest(long start, ByteBuffer bytes, int lead) implements Tail {
        long end() {
            return start + bytes.limit();
        }

        @Override
        public long anchor() {
            return end();
        }

        @Override
        public boolean touches(long from, long to) {
            return start / SECTOR <= (to - 1) / SECTOR && from / SECTOR <= (end() - 1) / SECTOR;
        }

        @Override
        public List<Unsettled.Run> runs() {
            return List.of(new Unsettled.Run(start, bytes));
        }

        @Override
        public void write(Packer out) {
            out.number(start).number(lead).number(bytes.limit()).raw(bytes.slice(0, bytes.limit()));
        }
    }

    StreamWriter(DataPath path, Journal journal, long volumeId, Chunker chunker) {
        super(path, journal, volumeId);
        this.chunker = chunker;
    }

    @Override
    public void write(long offset, ByteBuffer data) throws IOException {
        path.admit(data.limit());
        long end = offset + data.limit();
        extend(
                offset,
                end,
                offset,
                end,
                held -> append(held != null ? held : new Rest(offset, ByteBuffer.allocate(0), 0), data));
    }

    @Override
    public void update(long from, long to, DataPath.Edit edit) throws IOException {
        updateWithin(DataPath.alignDown(from), DataPath.alignUp(to), from, to, edit);
    }

    /** Maps a tail and the data after it up to the last cut, and returns the new tail. */
    private @Nullable Rest append(Rest held, ByteBuffer data) throws IOException {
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
        return rest.length == 0 ? null : new Rest(mappedTo, ByteBuffer.wrap(rest), (int) (cut - mappedTo));
    }

    @Override
    void map(Rest tail) throws IOException {
        path.write(volumeId, tail.start, tail.end(), Cuts.all(chunker, tail.bytes, tail.lead));
    }

    @Override
    Rest readTail(Unpacker in) {
        long start = in.number();
        int lead = in.upTo(SECTOR);
        return new Rest(start, ByteBuffer.wrap(in.bytes()), lead);
    }

    @Override
    public void replaced(long from, long to) {}

    @Override
    public boolean wantsWritesInOrder() {
        return true;
    }
}
