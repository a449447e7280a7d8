package dev.hapax.cli.serve;

import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.command.Dispatcher;
import dev.hapax.cli.command.Failures;
import dev.hapax.cli.command.SetOption;
import dev.hapax.cli.command.StoreFolder;
import dev.hapax.cli.control.ControlClient;
import dev.hapax.cli.host.Systemd;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.net.Listener;
import dev.hapax.engine.Store;
import dev.hapax.iscsi.IscsiServer;
import dev.hapax.nbd.NbdLimits;
import dev.hapax.nbd.NbdOptions;
import dev.hapax.nbd.NbdServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "serve",
        header = "Serve a store's volumes, creating the store if need be.",
        description =
                "A missing or empty folder becomes a store with one thin volume, \"default\". "
                        + "ADDR is HOST:PORT, or PORT on 127.0.0.1; port 0 takes a free one. SIGTERM or Ctrl-C stops the server cleanly, and SIGHUP reloads it.",
        footer = {"  hapax serve store", "  hapax serve store --iscsi 3260 --http 9810 --set memory=2G"})
@SuppressWarnings("NullAway.Init")
public final class ServeCommand implements Callable<Integer> {
    private static final long DEFAULT_SIZE_BYTES = 1L << 40;
    private static final long MAX_SIZE_BYTES = 1L << 50;

    @Parameters(index = "0", paramLabel = "STORE", description = "The store's folder.")
    Path folder;

    @Option(names = "--nbd", paramLabel = "ADDR", description = "Serve NBD here. The default is 127.0.0.1:10809.")
    @Nullable
    InetSocketAddress nbd;

    @Option(
            names = "--nbd-socket",
            paramLabel = "PATH",
            description = "Serve NBD on a Unix socket, and on TCP only if --nbd is given too.")
    @Nullable
    Path nbdSocket;

    @Option(
            names = "--iscsi",
            paramLabel = "ADDR",
            description = "Serve iSCSI here. The usual port is 3260. Repeat it for several portals.")
    List<InetSocketAddress> iscsi = new ArrayList<>();

    @Option(names = "--http", paramLabel = "ADDR", description = "Serve the status page, /metrics and /healthz here.")
    @Nullable
    InetSocketAddress http;

    @Option(
            names = "--size",
            paramLabel = "SIZE",
            description = "The size of a new store's first volume. The default is 1T.")
    @Nullable
    Long sizeBytes;

    @Mixin
    SetOption set;

    @Option(names = "--no-create", description = "Fail if there is no store, as when its disk is not mounted.")
    boolean noCreate;

    @Option(
            names = "--read-only",
            description = "Serve every volume read-only, and change no file, even after a crash.")
    boolean readOnly;

    @Option(names = "--insecure", description = "Allow listening beyond loopback with no TLS, CHAP or access list.")
    boolean insecure;

    private final Dispatcher dispatcher;

    public ServeCommand(Dispatcher dispatcher) {
        this.dispatcher = dispatcher;
    }

    @Override
    public Integer call() throws IOException {
        List<Assignment> overrides = set.assignments();
        StoreFolder store = new StoreFolder(folder);
        Signals signals = Signals.install();
        int status = 1;
        try {
            do {
                refuseIfServed();
            } while (!signals.isStopRequested() && !store.tryLocked(() -> serve(store, overrides, signals)));
            status = 0;
        } catch (IOException | RuntimeException e) {
            status = Failures.report(e);
        } finally {
            signals.finished(status);
        }
        return status;
    }

    private void serve(StoreFolder storeFolder, List<Assignment> overrides, Signals signals) throws IOException {
        boolean create = !noCreate && !readOnly && storeFolder.isEmpty();
        Settings settings = create ? Settings.forNewStore(folder, overrides) : storeFolder.settings(overrides);
        NbdOptions nbdOptions = new NbdOptions(
                nbdAddresses(),
                settings.tls(),
                settings.nbdAccess(),
                insecure,
                NbdLimits.DEFAULT,
                settings.nbdWriteBack());
        NbdServer.check(nbdOptions);
        IscsiServer.check(iscsi, settings.iscsi(), insecure);
        refuseOpenStatusPage();
        long firstBytes = Objects.requireNonNullElse(sizeBytes, DEFAULT_SIZE_BYTES);
        if (firstBytes == 0 || firstBytes % 512 != 0 || firstBytes > MAX_SIZE_BYTES) {
            throw new RefusedException("--size is " + firstBytes + " bytes; choose a multiple of 512, up to 1 PiB");
        }
        try (Store store = create ? storeFolder.create(settings) : open(settings);
                Services services = new Services(folder, store, readOnly ? null : dispatcher)) {
            if (create) {
                store.administration().create(DeviceCatalog.DEFAULT_NAME, firstBytes, ChunkerKind.FIXED);
                System.out.println("Created a store with the thin volume \"default\" of " + Sizes.format(firstBytes)
                        + ". Its settings are in "
                        + Messages.printable(folder.resolve(Settings.FILE_NAME).toString()) + ".");
                store.key()
                        .ifPresent(key -> System.out.println("It is encrypted, and is lost without "
                                + Messages.printable(key.toString()) + "; keep a copy elsewhere."));
            } else if (sizeBytes != null) {
                System.err.println("The store exists, so --size has no effect; hapax volume resize changes a size.");
            }
            System.out.print(services.start(settings, nbdOptions, iscsi, http, insecure));
            Systemd.report("READY=1");
            store.whenFenced(signals::requestStop);
            while (signals.awaitReload()) {
                services.reload();
            }
            store.refuseWaits();
            Systemd.report("STOPPING=1");
        }
        System.out.println(readOnly ? "Stopped." : "Stopped. All writes are saved.");
    }

    private Store open(Settings settings) throws IOException {
        if (readOnly) {
            return Store.openReadOnly(settings.store());
        }
        StoreFolder.requireWritable(settings.store());
        Store store = Store.open(settings.store());
        settings.keepSpare();
        return store;
    }

    private void refuseIfServed() throws IOException {
        Optional<ControlClient> server = ControlClient.connect(folder);
        if (server.isPresent()) {
            server.get().close();
            throw new RefusedException(
                    folder + " is locked by a server that is already running; use that one, or stop it first");
        }
    }

    private void refuseOpenStatusPage() throws RefusedException {
        if (http != null && !http.getAddress().isLoopbackAddress() && !insecure) {
            throw new RefusedException(
                    "the status page on " + Listener.describe(http)
                            + " would be open to anyone who can reach it; keep it on loopback behind a proxy, or pass --insecure");
        }
    }

    private List<SocketAddress> nbdAddresses() {
        List<SocketAddress> addresses = new ArrayList<>();
        if (nbd != null || nbdSocket == null) {
            addresses.add(Objects.requireNonNullElseGet(nbd, Addresses::defaultNbd));
        }
        if (nbdSocket != null) {
            addresses.add(UnixDomainSocketAddress.of(nbdSocket.toAbsolutePath()));
        }
        return addresses;
    }
}
