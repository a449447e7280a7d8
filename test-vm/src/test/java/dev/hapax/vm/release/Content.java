package dev.hapax.vm.release;

import java.nio.ByteBuffer;
import java.util.Random;

/** Data from seeds. None of it is zeroes, and no two seeds share a chunk. */
final class Content {
    static final int KIB = 1 << 10;
    static final int BLOCK_BYTES = 4 * KIB;

    private static final int WORD_COUNT = 16;
    private static final int WORD_BYTES = 16;

    private Content() {}

    /** No codec shrinks it. */
    static byte[] noise(long seed, int lengthBytes) {
        byte[] bytes = new byte[lengthBytes];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    /** A few words in random order: every codec shrinks it, and every chunker finds cuts in it. */
    static byte[] prose(long seed, int lengthBytes) {
        byte[] words = noise(seed, WORD_COUNT * WORD_BYTES);
        Random order = new Random(seed);
        ByteBuffer bytes = ByteBuffer.allocate(lengthBytes);
        while (bytes.hasRemaining()) {
            bytes.put(words, order.nextInt(WORD_COUNT) * WORD_BYTES, Math.min(WORD_BYTES, bytes.remaining()));
        }
        return bytes.array();
    }

    /** Blocks that all differ and take next to no space, to fill containers and indexes. */
    static byte[] numberedBlocks(int seed, int blockCount) {
        ByteBuffer bytes = ByteBuffer.allocate(blockCount * BLOCK_BYTES);
        for (int block = 0; block < blockCount; block++) {
            bytes.position(block * BLOCK_BYTES).putInt(seed).putInt(block + 1);
        }
        return bytes.array();
    }
}
