package dev.hapax.chunkindex.hash;

import java.nio.ByteBuffer;

/** The checksums of {@link BucketPage}, for the tests that forge pages of every design. */
public final class BucketPages {
    private BucketPages() {}

    public static boolean isSound(ByteBuffer buffer, int offset, long place) {
        return BucketPage.isSound(buffer, offset, place);
    }

    public static void seal(ByteBuffer buffer, int offset, long place) {
        BucketPage.seal(buffer, offset, place);
    }
}
