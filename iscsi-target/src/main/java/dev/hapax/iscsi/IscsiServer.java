package dev.hapax.iscsi;

import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Offers each device of a catalog as LUN 0 of the target that {@link TargetNames} names, and chosen ones as the LUNs of
 * shared targets.
 */
public final class IscsiServer implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(IscsiServer.class);
    private static final Ticker TICKER = Ticker.every(Duration.ofSeconds(5));

    private final PortalGroup portals;
    private final boolean insecure;
    private final List<Listener> listeners = new ArrayList<>();

    private IscsiServer(PortalGroup portals, boolean insecure) {
        this.portals = portals;
        this.insecure = insecure;
    }

    /**
     * Listens until closed. The caller decides whether an address is safe for {@code access}.
     *
     * @param writeBack whether to acknowledge writes before they are durable. An initiator carries on through a crash of
     * the server without resending those, so it would not know that they are lost.
     * @throws RefusedException if the address cannot be had
     */
    public static IscsiServer start(
            Network network, DeviceCatalog catalog, InetSocketAddress address, IscsiAccess access, boolean writeBack)
            throws IOException {
        return start(network, catalog, List.of(address), IscsiOptions.of(access, writeBack), true);
    }

    /**
     * Listens on each of one or more addresses until closed.
     *
     * @param insecure whether anyone beyond loopback may be let in
     * @throws RefusedException if an address cannot be had, or {@link #check} refuses it
     */
    @Internal
    public static IscsiServer start(
            Network network,
            DeviceCatalog catalog,
            List<InetSocketAddress> addresses,
            IscsiOptions options,
            boolean insecure)
            throws IOException {
        return start(new PortalGroup(network, catalog, options, PortalGroup.PATIENCE), addresses, insecure, TICKER);
    }

    static IscsiServer start(PortalGroup portals, List<InetSocketAddress> addresses, boolean insecure, Ticker ticker)
            throws IOException {
        check(addresses, portals.options(), insecure);
        IscsiServer server = new IscsiServer(portals, insecure);
        try {
            for (InetSocketAddress address : addresses) {
                server.listen(address, ticker);
            }
        } catch (IOException | RuntimeException e) {
            server.close();
            throw e;
        }
        if (portals.options().prefix().equals(TargetNames.DEFAULT_PREFIX)
                && !addresses.stream().allMatch(IscsiServer::isLoopback)) {
            LOG.warn(
                    "The iSCSI targets' names start with {}, as every Hapax server's do, and libvirt and Proxmox tell"
                            + " targets apart by name alone; set iscsi.prefix before hosts log in",
                    TargetNames.DEFAULT_PREFIX);
        }
        server.warnOfMissing(portals.options());
        return server;
    }

    /** Refuses an address beyond loopback that would be open to anyone, unless {@code insecure}. */
    @Internal
    public static void check(List<InetSocketAddress> addresses, IscsiOptions options, boolean insecure)
            throws RefusedException {
        for (InetSocketAddress address : addresses) {
            if (!isLoopback(address) && !options.access().restricts() && !insecure) {
                throw new RefusedException("iSCSI on " + Listener.describe(address)
                        + " would be open to anyone who can reach it; set chap.user and chap.secret, chap.initiators"
                        + " or chap.allow, or pass --insecure");
            }
        }
    }

    /**
     * Checks other options, and changes nothing. The result puts them in force, and cannot fail. When it returns, the
     * sessions that have lost their target are closed, and the LUNs that others have lost start no more commands.
     */
    @Internal
    public Runnable prepare(IscsiOptions next) throws RefusedException {
        IscsiOptions now = portals.options();
        check(portals.addresses(), next, insecure);
        if (!next.prefix().equals(now.prefix())) {
            throw new RefusedException("a new iscsi.prefix renames every target, so it needs a restart; log the hosts"
                    + " out first, or put back " + now.prefix());
        }
        for (String target : now.targets().keySet()) {
            refuseRenumbering(target, now, next);
        }
        return () -> {
            portals.adopt(next);
            warnOfMissing(next);
        };
    }

    /** With the port that was bound. Of several, it is the first. */
    public InetSocketAddress address() {
        return portals.addresses().get(0);
    }

    /** With the ports that were bound. */
    @Internal
    public List<InetSocketAddress> addresses() {
        return portals.addresses();
    }

    /** Drops all sessions, and returns once their running commands have, with every device detached. */
    @Override
    public void close() {
        listeners.forEach(Listener::close);
        portals.connections().closeAll();
    }

    private void listen(InetSocketAddress address, Ticker ticker) throws IOException {
        Listener listener = portals.network().listen(address, channel -> {
            Connection connection = new Connection(portals, channel, ticker);
            channel.pipeline().addLast(connection);
            portals.connections().add(connection);
        });
        listeners.add(listener);
        portals.add((InetSocketAddress) listener.address());
    }

    /** A host knows a disk by its number, and would go on writing to it. A renamed volume is no other one. */
    private void refuseRenumbering(String target, IscsiOptions now, IscsiOptions next) throws RefusedException {
        Map<Integer, String> after = next.targets().getOrDefault(target, Map.of());
        for (Map.Entry<Integer, String> lun :
                now.targets().getOrDefault(target, Map.of()).entrySet()) {
            String name = after.getOrDefault(lun.getKey(), lun.getValue());
            if (!name.equals(lun.getValue())
                    && exists(lun.getValue())
                    && portals.connections().isInUse(Target.shared(now.prefix(), target))) {
                throw new RefusedException("LUN " + lun.getKey() + " of the target " + target + " is " + lun.getValue()
                        + " to the hosts that are logged in, and their writes would reach " + name
                        + "; give that a new number");
            }
        }
    }

    private void warnOfMissing(IscsiOptions options) {
        options.targets().forEach((target, luns) -> {
            List<String> missing = luns.values().stream()
                    .filter(name -> !exists(name))
                    .sorted()
                    .toList();
            if (!missing.isEmpty()) {
                LOG.warn("The iSCSI target {} leaves out what does not exist: {}", target, String.join(", ", missing));
            }
        });
    }

    private boolean exists(String deviceName) {
        return portals.units().device(deviceName).isPresent();
    }

    private static boolean isLoopback(InetSocketAddress address) {
        return address.getAddress().isLoopbackAddress();
    }
}
