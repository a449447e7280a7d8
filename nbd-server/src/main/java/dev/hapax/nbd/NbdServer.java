package dev.hapax.nbd;

import dev.hapax.core.RefusedException;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.Warnings;
import java.io.IOException;
import java.net.SocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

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
        NbdServer server = new NbdServer(new Services(
                new Exports(catalog, Policy.load(options)),
                options.limits(),
                options.writeBack(),
                new Connections(options.limits().maxConnections(), network::isFull),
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
     * Checks the options without listening. Call this, or {@link #start}, before anything else in the process uses
     * TLS: it lifts the JDK's {@code jdk.tls.keyLimits}, which NBD's usual clients do not survive.
     *
     * @throws RefusedException if they expose the volumes by accident, or the TLS files are unusable
     */
    public static void check(NbdOptions options) throws IOException {
        Policy.load(options);
    }

    /**
     * Loads the access list and the TLS files of these options, and changes nothing. Running the result, which cannot
     * fail, puts both in force for every request that follows. Clients that they shut out are disconnected, those that
     * may now only read have their changes refused, and the rest notice nothing. The addresses, the limits and
     * {@code writeBack} stay as they were at the start.
     *
     * @throws RefusedException if {@link #check} would, also with the addresses that the server listens on
     */
    public Runnable prepare(NbdOptions options) throws IOException {
        Policy.checkExposure(options, addresses());
        Policy policy = Policy.load(options);
        return () -> {
            services.exports().enforce(policy);
            services.connections().wakeAll();
        };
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
}
