package dev.hapax.cli.serve;

import com.google.common.io.Closer;
import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.command.Dispatcher;
import dev.hapax.cli.command.Session;
import dev.hapax.cli.control.ControlServer;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.watch.Traffic;
import dev.hapax.cli.watch.WebServer;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.iscsi.IscsiOptions;
import dev.hapax.iscsi.IscsiServer;
import dev.hapax.iscsi.TargetNames;
import dev.hapax.nbd.NbdOptions;
import dev.hapax.nbd.NbdServer;
import dev.hapax.nbd.TlsOptions;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** Everything that listens for an open store. Closing stops them in reverse order and leaves the store open. */
final class Services implements Closeable {
    private final Path folder;
    private final Store store;
    private final @Nullable Dispatcher dispatcher;
    private final Closer started = Closer.create();

    /** Without a dispatcher there is no control socket, which would change the store's folder. */
    Services(Path folder, Store store, @Nullable Dispatcher dispatcher) {
        this.folder = folder;
        this.store = store;
        this.dispatcher = dispatcher;
    }

    /** Returns the lines that say how to connect. */
    String start(
            Settings settings,
            NbdOptions nbdOptions,
            List<InetSocketAddress> portals,
            @Nullable InetSocketAddress http,
            boolean insecure)
            throws IOException {
        Traffic traffic = http == null ? null : new Traffic();
        Network network = new Network(
                settings.store().memoryBytes() / 8, Objects.requireNonNullElse(traffic, RequestObserver.NONE));
        started.register(network::close);
        NbdServer nbd = NbdServer.start(network, store.devices(), nbdOptions);
        started.register(nbd::close);
        IscsiOptions iscsiOptions = settings.iscsi();
        List<InetSocketAddress> bound = List.of();
        if (!portals.isEmpty()) {
            IscsiServer iscsi = IscsiServer.start(network, store.devices(), portals, iscsiOptions, insecure);
            started.register(iscsi::close);
            bound = iscsi.addresses();
        }
        Addresses addresses = new Addresses(
                nbd.addresses(), settings.tls().map(TlsOptions::required).orElse(false), bound, iscsiOptions.prefix());
        Session session = new Session(folder, store, addresses);
        Dispatcher commands = dispatcher;
        if (commands != null) {
            started.register(ControlServer.start(folder, (words, caller) -> commands.run(words, session, caller)));
        }

        List<VolumeInfo> volumes = store.administration().volumes();
        String volume = session.find(DeviceCatalog.DEFAULT_NAME)
                .or(() -> volumes.stream().findFirst())
                .map(VolumeInfo::name)
                .orElse("NAME");
        StringBuilder lines = new StringBuilder(
                "Serving " + Messages.printable(folder.toString()) + (commands == null ? ", read-only\n" : "\n"));
        for (SocketAddress address : addresses.nbd()) {
            lines.append("  NBD     ").append(addresses.nbdUri(address, volume)).append('\n');
        }
        for (String uri : addresses.iscsiUris(volume)) {
            lines.append("  iSCSI   ").append(uri).append('\n');
        }
        if (!bound.isEmpty()) {
            for (String target : new TreeSet<>(iscsiOptions.targets().keySet())) {
                lines.append("  Target  ")
                        .append(TargetNames.shared(iscsiOptions.prefix(), target))
                        .append('\n');
            }
        }
        if (http != null && traffic != null) {
            WebServer web = started.register(WebServer.start(
                    http,
                    folder.toAbsolutePath().normalize().toString(),
                    store::recentStats,
                    store.administration()::volumes,
                    traffic));
            lines.append("  Status  http://")
                    .append(Addresses.authority(web.address()))
                    .append("/\n");
        }
        return lines + "Ready. To see every volume and its address: hapax volume list "
                + Messages.printable(Messages.shellWord(folder)) + "\n";
    }

    @Override
    public void close() throws IOException {
        started.close();
    }
}
