package dev.hapax.iscsi;

import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.Warnings;
import dev.hapax.iscsi.scsi.LogicalUnits;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;

/**
 * What all of a server's connections share. Its addresses are one portal group, and so one SCSI target port: a
 * reservation holds on every path. It is thread safe.
 */
final class PortalGroup {
    static final String TAG = "1";

    /** With the time that an answer then takes, this keeps a command under 10 s. */
    static final Duration PATIENCE = Duration.ofSeconds(7);

    private final Network network;
    private final DeviceCatalog catalog;
    private final Duration patience;
    private final LogicalUnits units;
    private final Connections connections = new Connections();
    private final LostSessions lostSessions = new LostSessions();
    private final Warnings warnings = new Warnings();
    private final List<InetSocketAddress> addresses = new CopyOnWriteArrayList<>();
    private volatile IscsiOptions options;

    PortalGroup(Network network, DeviceCatalog catalog, IscsiOptions options, Duration patience) {
        this.network = network;
        this.catalog = catalog;
        this.options = options;
        this.patience = patience;
        this.units = new LogicalUnits(catalog, () -> this.options.writeBack());
    }

    /** The target of that IQN, which is in small letters. */
    Optional<Target> find(String iqn) {
        IscsiOptions now = options;
        return Stream.concat(
                        sharedTargets(now).filter(target -> target.iqn().equals(iqn)),
                        TargetNames.deviceName(now.prefix(), iqn).flatMap(catalog::device).stream()
                                .map(device -> Target.of(now.prefix(), device)))
                .findFirst();
    }

    /** The targets that discovery lists, for those who may use them. */
    Stream<Target> listed() {
        IscsiOptions now = options;
        return Stream.concat(
                sharedTargets(now),
                catalog.devices().stream()
                        .filter(device -> now.listsSnapshots() || !device.name().contains("@"))
                        .filter(device -> now.listsScheduled() || !device.scheduled())
                        .map(device -> Target.of(now.prefix(), device)));
    }

    private static Stream<Target> sharedTargets(IscsiOptions options) {
        return options.targets().keySet().stream().sorted().map(name -> Target.shared(options.prefix(), name));
    }

    /**
     * The addresses to give an initiator. Unless they are set, the one that it has dialled comes first, since that is
     * known to work, and stands in for a wildcard. Another host is told of no loopback address.
     */
    List<String> advertisedTo(InetSocketAddress dialled) {
        List<String> set = options.advertised();
        if (!set.isEmpty()) {
            return set;
        }
        InetAddress host = dialled.getAddress();
        Stream<InetSocketAddress> others = addresses.stream()
                .filter(other -> host.isLoopbackAddress() || !other.getAddress().isLoopbackAddress())
                .filter(other -> !other.getAddress().isAnyLocalAddress()
                        || host instanceof Inet4Address
                        || !(other.getAddress() instanceof Inet4Address))
                .map(other ->
                        other.getAddress().isAnyLocalAddress() ? new InetSocketAddress(host, other.getPort()) : other);
        return Stream.concat(Stream.of(dialled), others)
                .map(Listener::describe)
                .distinct()
                .toList();
    }

    void add(InetSocketAddress bound) {
        addresses.add(bound);
    }

    List<InetSocketAddress> addresses() {
        return List.copyOf(addresses);
    }

    /** Returns once every session has heard of it. */
    void adopt(IscsiOptions next) {
        options = next;
        connections.reviewAll();
    }

    IscsiOptions options() {
        return options;
    }

    Network network() {
        return network;
    }

    Duration patience() {
        return patience;
    }

    LogicalUnits units() {
        return units;
    }

    Connections connections() {
        return connections;
    }

    LostSessions lostSessions() {
        return lostSessions;
    }

    Warnings warnings() {
        return warnings;
    }
}
