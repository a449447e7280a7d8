package dev.hapax.cli.control;

import dev.hapax.cli.host.Libc;
import java.io.Closeable;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * An address for a store's control socket. One that would be too long goes through a descriptor of the store's folder,
 * until this is closed.
 */
final class SocketPath implements Closeable {
    private static final String NAME = "control.sock";
    private static final int MAX_ADDRESS_BYTES = 100;

    private final Path path;
    private final @Nullable Libc libc;
    private final int descriptor;

    SocketPath(Path store) throws IOException {
        if (of(store).toString().getBytes(StandardCharsets.UTF_8).length <= MAX_ADDRESS_BYTES) {
            libc = null;
            descriptor = -1;
            path = of(store);
        } else {
            libc = Libc.load().orElse(null);
            descriptor = libc == null ? -1 : libc.open(store.toString(), Libc.O_RDONLY);
            if (descriptor < 0) {
                throw new IOException(store
                        + " is too long a path for a socket, and cannot be opened; name it through a shorter link");
            }
            path = of(Path.of("/proc/self/fd/" + descriptor));
        }
    }

    static Path of(Path store) {
        return store.resolve(NAME);
    }

    UnixDomainSocketAddress address() {
        return UnixDomainSocketAddress.of(path);
    }

    @Override
    public void close() {
        if (libc != null) {
            libc.close(descriptor);
        }
    }
}
