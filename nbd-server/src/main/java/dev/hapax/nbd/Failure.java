package dev.hapax.nbd;

/** Why a request failed, as the client is told. It learns nothing of the store's files. */
enum Failure {
    UNKNOWN_COMMAND(Errno.EINVAL, "unknown command"),
    BAD_FLAG(Errno.EINVAL, "a flag is unknown or does not apply to this command"),
    READ_ONLY(Errno.EPERM, "the volume is read-only"),
    PAST_END(Errno.EINVAL, "the range goes past the end of the volume"),
    WRITE_PAST_END(Errno.ENOSPC, "the range goes past the end of the volume"),
    /** Only clients that take structured replies know this error number. */
    OVERFLOW(Errno.EOVERFLOW, "a read is limited to 32 MiB"),
    TOO_LONG(Errno.EINVAL, "a read is limited to 32 MiB"),
    NO_CONTEXT(Errno.EINVAL, "no metadata context was selected for this volume"),
    EMPTY_RANGE(Errno.EINVAL, "the range is empty"),
    NO_SPACE(Errno.ENOSPC, "the store is full"),
    STORAGE(Errno.EIO, "the storage failed; see the server's log");

    private final int errno;
    private final String text;

    Failure(int errno, String text) {
        this.errno = errno;
        this.text = text;
    }

    int errno() {
        return errno;
    }

    String text() {
        return text;
    }

    private static final class Errno {
        static final int EPERM = 1;
        static final int EIO = 5;
        static final int EINVAL = 22;
        static final int ENOSPC = 28;
        static final int EOVERFLOW = 75;
    }
}
