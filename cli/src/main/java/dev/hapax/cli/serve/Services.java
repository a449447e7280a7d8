package dev.hapax.cli.serve;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.command.Dispatcher;
import dev.hapax.cli.command.Session;
import dev.hapax.cli.control.ControlServer;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.watch.Traffic;
import dev.hapax.cli.watch.WebServer;
import dev.hapax.core.ProcessLimits;
import dev.hapax.core.RefusedException;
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
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.TreeSet;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Everything that listens for an open store. Closing stops them in reverse order and leaves the store open. */
final class Services implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(Services.class);

    private final Path folder;
    private final Store store;
    private final @Nullable Dispatcher dispatcher;
    private final Closer started = Closer.create();
    private @Nullable Reloader reloader;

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
                fittingMemoryBytes(settings) / 8, Objects.requireNonNullElse(traffic, RequestObserver.NONE));
        started.register(network::close);
        NbdServer nbd = NbdServer.start(network, store.devices(), nbdOptions);
        started.register(nbd::close);
        IscsiOptions iscsiOptions = settings.iscsi();
        IscsiServer iscsi = null;
        if (!portals.isEmpty()) {
            iscsi = IscsiServer.start(network, store.devices(), portals, iscsiOptions, insecure);
            started.register(iscsi::close);
        }
        Dispatcher commands = dispatcher;
        Reloader live = new Reloader(settings, nbdOptions, nbd, iscsi, commands == null ? null : store);
        reloader = live;
        Supplier<Session> sessions = () -> new Session(folder, store, live.addresses(), live);
        if (commands != null) {
            store.schedule(settings.schedules());
            started.register(
                    ControlServer.start(folder, (words, caller) -> commands.run(words, sessions.get(), caller)));
        }

        Session session = sessions.get();
        Addresses addresses = session.addresses();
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
        if (iscsi != null) {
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

    private static long fittingMemoryBytes(Settings settings) {
        long wanted = settings.store().memoryBytes();
        long fitting = Math.min(wanted, ProcessLimits.memoryBytes());
        if (fitting < wanted) {
            LOG.warn(
                    "memory = {} cannot fit in what the machine, its cgroups and -Xmx allow this process, so it uses {};"
                            + " lower the setting, or raise the limit",
                    Sizes.format(wanted),
                    Sizes.format(fitting));
        }
        return fitting;
    }

    /** Takes up changed settings, or logs why not. It must have been started. */
    void reload() {
        try {
            requireNonNull(reloader).run();
        } catch (RefusedException e) {
            LOG.debug("The settings stay as they were", e);
        }
    }

    @Override
    public void close() throws IOException {
        started.close();
    }
}
