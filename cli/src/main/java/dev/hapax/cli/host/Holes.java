package dev.hapax.cli.host;

import java.nio.file.Path;
import jnr.ffi.LastError;
import org.jspecify.annotations.Nullable;

/** Finds the data in a sparse file. Where the system cannot tell, all of the file is data. */
public final class Holes implements AutoCloseable {
    private static final int SEEK_DATA = 3;
    private static final int ENXIO = 6;

    private final @Nullable Libc libc = Libc.load().orElse(null);
    private final int descriptor;

    public Holes(Path file) {
        descriptor = libc == null ? -1 : libc.open(file.toString(), Libc.O_RDONLY);
    }

    /** The first offset from {@code offset} on that may hold data, or {@link Long#MAX_VALUE} if none does. */
    public long nextData(long offset) {
        if (libc == null || descriptor < 0) {
            return offset;
        }
        long found = libc.lseek(descriptor, offset, SEEK_DATA);
        if (found >= 0) {
            return Math.max(found, offset);
        }
        return LastError.getLastError(jnr.ffi.Runtime.getRuntime(libc)) == ENXIO ? Long.MAX_VALUE : offset;
    }

    @Override
    public void close() {
        if (libc != null && descriptor >= 0) {
            libc.close(descriptor);
        }
    }
}
