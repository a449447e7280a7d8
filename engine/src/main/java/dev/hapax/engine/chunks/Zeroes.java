package dev.hapax.engine.chunks;

import dev.hapax.core.chunk.Chunker;
import java.nio.ByteBuffer;

/** Finds and writes runs of zero bytes. */
public final class Zeroes {
    private static final ByteBuffer ZEROES = ByteBuffer.allocateDirect(Chunker.MAX_BYTES);

    private Zeroes() {}

    public static boolean fill(ByteBuffer chunk) {
        return chunk.get(chunk.position()) == 0 && chunk.equals(ZEROES.slice(0, chunk.remaining()));
    }

    static void put(ByteBuffer target, int count) {
        for (int left = count; left > 0; left -= ZEROES.capacity()) {
            target.put(ZEROES.slice(0, Math.min(left, ZEROES.capacity())));
        }
    }
}
