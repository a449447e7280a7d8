package dev.hapax.cli.control;

import static java.util.Objects.requireNonNull;

import java.io.Closeable;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** An address for a store's control socket. One that would be too long goes through a link, until this is closed. */
final class SocketPath implements Closeable {
    private static final String NAME = "control.sock";
    private static final int MAX_ADDRESS_BYTES = 100;

    private final Path path;
    private final @Nullable Path link;

    SocketPath(Path store) throws IOException {
        if (of(store).toString().getBytes(StandardCharsets.UTF_8).length <= MAX_ADDRESS_BYTES) {
            link = null;
            path = of(store);
        } else {
            link = Files.createSymbolicLink(Files.createTempDirectory("hapax").resolve("s"), store.toAbsolutePath());
            path = of(link);
        }
    }

    static Path of(Path store) {
        return store.resolve(NAME);
    }

    UnixDomainSocketAddress address() {
        return UnixDomainSocketAddress.of(path);
    }

    @Override
    public void close() throws IOException {
        if (link != null) {
            Files.delete(link);
            Files.delete(requireNonNull(link.getParent()));
        }
    }
}
