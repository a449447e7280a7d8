package dev.hapax.nbd;

import dev.hapax.core.RefusedException;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.Warnings;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.jspecify.annotations.Nullable;

/** Serves a catalog's devices to NBD clients. */
public final class NbdServer implements AutoCloseable {
    private static final Duration SHUTDOWN_GRACE = Duration.ofSeconds(10);

    private final Services services;
    private final List<Listener> listeners = new CopyOnWriteArrayList<>();

    private NbdServer(Services services) {
        this.services = services;
    }

    /**
     * Listens on every address, or on none.
     *
     * @throws RefusedException if {@link #check} would, or an address cannot be had
     */
    public static NbdServer start(Network network, DeviceCatalog catalog, NbdOptions options) throws IOException {
        checkPolicy(options);
        NbdServer server = new NbdServer(new Services(
                new Exports(catalog, options.access()),
                loadTls(options),
                options.limits(),
                options.writeBack(),
                new Connections(options.limits().maxConnections()),
                network.budget(),
                network::newReadLane,
                network::newChangeLane,
                network::newFlushLane,
                network.observer(),
                new Warnings()));
        try {
            for (SocketAddress address : options.addresses()) {
                server.listeners.add(network.listen(address, channel -> Connection.accept(channel, server.services)));
            }
        } catch (IOException | RuntimeException e) {
            server.close();
            throw e;
        }
        return server;
    }

    /**
     * Checks the options without listening.
     *
     * @throws RefusedException if they expose the volumes by accident, or the TLS files are unusable
     */
    public static void check(NbdOptions options) throws IOException {
        checkPolicy(options);
        loadTls(options);
    }

    /** The addresses in the order given, with the ports that were bound. */
    public List<SocketAddress> addresses() {
        return listeners.stream().map(Listener::address).toList();
    }

    /** Answers the requests that have been taken up, then disconnects. When it returns, every device is detached. */
    @Override
    public void close() {
        listeners.forEach(Listener::close);
        listeners.clear();
        services.connections().close(SHUTDOWN_GRACE);
    }

    private static @Nullable Tls loadTls(NbdOptions options) throws RefusedException {
        return options.tls().isPresent() ? new Tls(options.tls().get()) : null;
    }

    private static void checkPolicy(NbdOptions options) throws RefusedException {
        if (options.access().stream().anyMatch(AccessRule::namesCertificate)
                && options.tls().filter(TlsOptions::verifyClients).isEmpty()) {
            throw new RefusedException("an access rule names a certificate, but clients are not asked for one;"
                    + " set up TLS with client certificates");
        }
        if (options.allowInsecure()
                || !options.access().isEmpty()
                || options.tls().filter(TlsOptions::required).isPresent()) {
            return;
        }
        for (SocketAddress address : options.addresses()) {
            if (address instanceof InetSocketAddress inet
                    && (inet.isUnresolved() || !inet.getAddress().isLoopbackAddress())) {
                throw new RefusedException("anyone who reaches " + Listener.describe(address)
                        + " could read and change every volume; require TLS, add an access list, or pass --insecure");
            }
        }
    }
}
