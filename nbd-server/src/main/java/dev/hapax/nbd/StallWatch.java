package dev.hapax.nbd;

/** Notices a client that keeps the server waiting while it moves less than 256 KiB in {@link #CHECKS} checks. */
final class StallWatch {
    static final int CHECKS = 5;
    static final int PROGRESS_BYTES = 256 << 10;

    private long markBytes;
    private int checkCount;

    /** The server has, if only for a moment, nothing to wait for. */
    void caughtUp() {
        checkCount = 0;
    }

    /** To be called at even intervals while the server waits, with all the bytes that the connection has moved. */
    boolean isStalled(long movedBytes) {
        if (checkCount == 0 || movedBytes - markBytes >= PROGRESS_BYTES) {
            markBytes = movedBytes;
            checkCount = 0;
        }
        checkCount = Math.min(checkCount, CHECKS) + 1;
        return checkCount > CHECKS;
    }
}
