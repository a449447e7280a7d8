package dev.hapax.cli.host;

import java.util.Optional;
import jnr.ffi.LibraryLoader;
import jnr.ffi.LibraryOption;
import jnr.ffi.annotations.In;
import jnr.ffi.types.off_t;
import jnr.ffi.types.size_t;
import jnr.ffi.types.ssize_t;

/** The C library. It is public only so that jnr-ffi can implement it. */
public interface Libc {
    int O_RDONLY = 0;

    /** Returns nothing on a system that is not Linux, or where native code cannot be loaded. */
    static Optional<Libc> load() {
        try {
            return System.getProperty("os.name").equals("Linux")
                    ? Optional.of(LibraryLoader.create(Libc.class)
                            .option(LibraryOption.LoadNow, true)
                            .load("c"))
                    : Optional.empty();
        } catch (LinkageError e) {
            return Optional.empty();
        }
    }

    int open(String path, int flags);

    @off_t
    long lseek(int descriptor, @off_t long offset, int whence);

    int socket(int domain, int type, int protocol);

    @ssize_t
    long sendto(int descriptor, @In byte[] data, @size_t long length, int flags, @In byte[] address, int addressLength);

    int close(int descriptor);
}
