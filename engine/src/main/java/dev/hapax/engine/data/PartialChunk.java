package dev.hapax.engine.data;

import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.Names;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** The fixed chunk that starts at {@code anchor}, of which the sectors with a bit in {@code mask} have been written. */
record PartialChunk(long anchor, ByteBuffer bytes, int mask) implements TailWriter.Tail {
    private static final int SECTOR = Names.SECTOR_BYTES;

    static PartialChunk none(long start, long end) {
        return new PartialChunk(start, ByteBuffer.allocate((int) (end - start)), 0);
    }

    static PartialChunk read(Unpacker in) {
        PartialChunk tail =
                new PartialChunk(in.number(), ByteBuffer.allocate(in.upTo(Chunker.FIXED_BYTES)), in.upTo(0xFF));
        for (int offset : tail.offsets()) {
            tail.bytes.put(offset, in.raw(SECTOR), 0, SECTOR);
        }
        return tail;
    }

    @Override
    public void write(Packer out) {
        out.number(anchor).number(bytes.limit()).number(mask);
        for (int offset : offsets()) {
            out.raw(bytes.slice(offset, SECTOR));
        }
    }

    /** These, and whole sectors from an offset in the volume. */
    PartialChunk with(long offset, ByteBuffer part) {
        int first = (int) (offset - anchor);
        return new PartialChunk(
                anchor,
                ByteBuffer.allocate(bytes.limit())
                        .put(0, bytes, 0, bytes.limit())
                        .put(first, part, 0, part.limit()),
                mask | (((1 << (part.limit() / SECTOR)) - 1) << (first / SECTOR)));
    }

    /** Where the written sectors start in the chunk. */
    int[] offsets() {
        int[] offsets = new int[Integer.bitCount(mask)];
        int left = mask;
        for (int index = 0; index < offsets.length; index++) {
            offsets[index] = Integer.numberOfTrailingZeros(left) * SECTOR;
            left &= left - 1;
        }
        return offsets;
    }

    @Override
    public List<Unsettled.Run> runs() {
        return Arrays.stream(offsets())
                .mapToObj(offset -> new Unsettled.Run(anchor + offset, bytes.slice(offset, SECTOR)))
                .toList();
    }

    boolean isWhole() {
        return Integer.bitCount(mask) * SECTOR == bytes.limit();
    }

    long end() {
        return anchor + bytes.limit();
    }

    @Override
    public boolean touches(long from, long to) {
        return anchor < to && from < end();
    }
}
