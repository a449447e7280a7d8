package dev.hapax.cli.serve;

import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.command.Session;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.Schedule;
import dev.hapax.iscsi.IscsiServer;
import dev.hapax.nbd.NbdOptions;
import dev.hapax.nbd.NbdServer;
import dev.hapax.nbd.TlsOptions;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts changed settings in force on running servers: on all of them, or on none. Any thread may call. */
final class Reloader implements Session.Reload {
    private static final Logger LOG = LoggerFactory.getLogger(Reloader.class);

    private final Settings started;
    private final NbdOptions nbdOptions;
    private final NbdServer nbd;
    private final @Nullable IscsiServer iscsi;
    private final @Nullable Store store;
    private volatile Settings current;

    /** The store is null if it is read-only, and so keeps no copies of its settings. */
    Reloader(
            Settings started,
            NbdOptions nbdOptions,
            NbdServer nbd,
            @Nullable IscsiServer iscsi,
            @Nullable Store store) {
        this.started = started;
        this.current = started;
        this.nbdOptions = nbdOptions;
        this.nbd = nbd;
        this.iscsi = iscsi;
        this.store = store;
    }

    /** How clients reach the servers under the settings in force. */
    Addresses addresses() {
        return new Addresses(
                nbd.addresses(),
                current.tls().map(TlsOptions::required).orElse(false),
                iscsi == null ? List.of() : iscsi.addresses(),
                started.iscsiPrefix());
    }

    @Override
    public synchronized List<String> run() throws RefusedException {
        try {
            List<String> lines = adopt(started.again());
            lines.forEach(line -> LOG.info("{}", line));
            return lines;
        } catch (IOException e) {
            String message = "nothing was reloaded: " + Messages.explain(e);
            LOG.error("{}", Messages.printable(message));
            throw new RefusedException(message);
        }
    }

    private List<String> adopt(Settings next) throws IOException {
        Runnable nbdChange = nbd.prepare(new NbdOptions(
                nbdOptions.addresses(),
                next.tls(),
                next.nbdAccess(),
                nbdOptions.allowInsecure(),
                nbdOptions.limits(),
                nbdOptions.writeBack()));
        Runnable iscsiChange = iscsi == null ? () -> {} : iscsi.prepare(next.iscsi());
        List<Schedule> schedules = next.schedules();
        nbdChange.run();
        iscsiChange.run();
        current = next;
        List<String> waiting = next.keysThatNeedARestart(started);
        if (store != null) {
            store.schedule(schedules);
            keepCopies(store, next);
        }

        List<String> lines = new ArrayList<>(List.of("Reloaded the settings."));
        if (!waiting.isEmpty()) {
            lines.add("These change only at a restart: " + String.join(", ", waiting) + ".");
        }
        if (!next.overriddenKeys().isEmpty()) {
            lines.add("These stay as the server's --set has them: " + String.join(", ", next.overriddenKeys()) + ".");
        }
        return lines;
    }

    /** Neither a lost file nor a restore is to bring back access that was taken away. */
    private static void keepCopies(Store store, Settings next) {
        next.keepSpare();
        BucketSettings bucket = next.store().bucket();
        if (bucket != null) {
            store.saveSettings(bucket.savedSettings());
        }
    }
}
