package dev.hapax.chunkindex.shared;

import java.nio.ByteBuffer;

/** The checksums of {@link LogPage}, for the tests that forge pages of every design. */
public final class LogPages {
    private LogPages() {}

    public static boolean isSound(ByteBuffer pages, int page, long place) {
        return LogPage.isSound(pages, page, place);
    }

    public static void seal(ByteBuffer pages, int page, long place) {
        LogPage.seal(pages, page, place);
    }
}
