package dev.hapax.cli.command;

import dev.hapax.cli.control.Caller;
import dev.hapax.cli.control.ControlClient;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.core.Internal;
import dev.hapax.engine.Store;
import dev.hapax.engine.StoreLockedException;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** A command that works on a store, whether it is served or stopped. picocli sets the fields of each. */
@SuppressWarnings("NullAway.Init")
public abstract class StoreCommand implements Callable<Integer> {
    @Parameters(index = "0", paramLabel = "STORE", description = "The store's folder.")
    protected Path folder;

    @Option(
            names = "--set",
            paramLabel = "encryption.key-file=PATH",
            description = "The key of a stopped store, if it is not where hapax.toml says.")
    List<String> settingTexts = new ArrayList<>();

    @Spec
    protected CommandSpec spec;

    /** The status of a run that did not throw. */
    protected int exitStatus;

    /** Runs in the process that owns the store, so it must reach the user and their files through {@code caller}. */
    protected abstract void run(Session session, Caller caller) throws IOException;

    @Override
    public final Integer call() throws IOException {
        checkOptions();
        List<Assignment> overrides = overrides();
        try (Terminal terminal = terminal()) {
            StoreFolder store = new StoreFolder(localFolder());
            do {
                Optional<ControlClient> server = ControlClient.connect(localFolder());
                if (server.isPresent()) {
                    try (ControlClient client = server.get()) {
                        return client.run(
                                spec.root().commandLine().getParseResult().originalArgs(), terminal);
                    }
                }
            } while (!store.tryLocked(() -> runStopped(store.settings(overrides), terminal)));
            return exitStatus;
        }
    }

    /** A server would have to ignore any other setting. */
    private List<Assignment> overrides() {
        List<Assignment> overrides = SetOption.parse(settingTexts, spec);
        if (!overrides.stream().allMatch(Assignment::isKeyFile)) {
            throw new ParameterException(
                    spec.commandLine(),
                    "--set: this command takes only encryption.key-file; put other settings in hapax.toml");
        }
        return overrides;
    }

    /** The store that it runs on. */
    @Internal
    protected Path localFolder() {
        return folder;
    }

    /** Refuses options that do not go together. */
    protected void checkOptions() {}

    protected Terminal terminal() {
        return new Terminal(ImageReader.PIPE, false);
    }

    protected void runStopped(Settings settings, Caller caller) throws IOException {
        try (Store store = openAsNeeded(settings)) {
            if (deduplicates()) {
                store.awaitChunkIndex(caller);
            }
            run(Session.stopped(localFolder(), store, settings), caller);
        }
    }

    /** Whether it stores data, and so waits on a stopped store until the chunk index is whole. */
    protected boolean deduplicates() {
        return false;
    }

    /** Whether it can do without changing the store. */
    protected boolean onlyReads() {
        return false;
    }

    /** A command that only reads still opens for writing where that is harmless, so that it mends what it meets. */
    private Store openAsNeeded(Settings settings) throws IOException {
        if (onlyReads() && (!StoreFolder.isWritable(settings.store()) || Store.needsUpgrade(localFolder()))) {
            return Store.openReadOnly(settings.store());
        }
        StoreFolder.requireWritable(settings.store());
        try {
            Store store = open(settings.store());
            settings.keepSpare();
            return store;
        } catch (StoreLockedException e) {
            if (!onlyReads()) {
                throw e;
            }
            // Its holder may be only reading too.
            return Store.openReadOnly(settings.store());
        }
    }

    protected Store open(StoreSettings settings) throws IOException {
        return Store.open(settings);
    }
}
