package dev.hapax.iscsi;

import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;

/** Offers each device of a catalog as LUN 0 of the target that {@link TargetNames} names. */
public final class IscsiServer implements AutoCloseable {
    private static final Ticker TICKER = Ticker.every(Duration.ofSeconds(5));

    private final Listener listener;
    private final Connections connections;

    private IscsiServer(Listener listener, Connections connections) {
        this.listener = listener;
        this.connections = connections;
    }

    /**
     * Listens until closed. The caller decides whether an address is safe for {@code access}.
     *
     * @param writeBack whether to acknowledge writes before they are durable. An initiator carries on through a crash of
     * the server without resending those, so it would not know that they are lost.
     * @throws dev.hapax.core.RefusedException if the address cannot be had
     */
    public static IscsiServer start(
            Network network, DeviceCatalog catalog, InetSocketAddress address, IscsiAccess access, boolean writeBack)
            throws IOException {
        return start(new Portal(network, catalog, access, writeBack), address, TICKER);
    }

    static IscsiServer start(Portal portal, InetSocketAddress address, Ticker ticker) throws IOException {
        Listener listener = portal.network().listen(address, channel -> {
            Connection connection = new Connection(portal, channel, ticker);
            channel.pipeline().addLast(connection);
            portal.connections().add(connection);
        });
        return new IscsiServer(listener, portal.connections());
    }

    /** With the port that was bound. */
    public InetSocketAddress address() {
        return (InetSocketAddress) listener.address();
    }

    /** Drops all sessions, and returns once their running commands have, with every device detached. */
    @Override
    public void close() {
        listener.close();
        connections.closeAll();
    }
}
