package dev.hapax.engine.data;

import static dev.hapax.engine.data.DataPath.alignDown;
import static dev.hapax.engine.data.DataPath.alignUp;

import dev.hapax.blockindex.Row;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Writes fixed chunks. Part of a chunk is merged with what is there, so that chunks stay aligned and can match. */
final class AlignedWriter implements VolumeWriter {
    private static final int GRAIN = Chunker.FIXED_BYTES;
    private static final Chunker CHUNKER = ChunkerKind.FIXED.chunker();

    private final DataPath path;
    private final long volumeId;

    AlignedWriter(DataPath path, long volumeId) {
        this.path = path;
        this.volumeId = volumeId;
    }

    @Override
    public void write(long offset, ByteBuffer data) throws IOException {
        long end = offset + data.limit();
        long from = Math.min(alignUp(offset), end);
        long to = Math.max(alignDown(end), from);
        patch(offset, data.slice(0, (int) (from - offset)));
        if (from < to) {
            path.admit(to - from);
            path.write(
                    volumeId,
                    from,
                    to,
                    Cuts.complete(CHUNKER, data.slice((int) (from - offset), (int) (to - from)), 0));
        }
        patch(to, data.slice((int) (to - offset), (int) (end - to)));
    }

    private void patch(long offset, ByteBuffer part) throws IOException {
        if (part.hasRemaining()) {
            path.update(volumeId, alignDown(offset), alignDown(offset) + GRAIN, chunk -> {
                chunk.put((int) (offset % GRAIN), part, 0, part.limit());
                return true;
            });
        }
    }

    @Override
    public void settle(long from, long to) {}

    @Override
    public void restore(Row tail) {
        throw new IllegalArgumentException("a volume of fixed chunks has no tails");
    }

    @Override
    public boolean isSettled() {
        return true;
    }

    @Override
    public boolean wantsWritesInOrder() {
        return false;
    }
}
