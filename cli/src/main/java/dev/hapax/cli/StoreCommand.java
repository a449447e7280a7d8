package dev.hapax.cli;

import dev.hapax.cli.control.Caller;
import dev.hapax.cli.control.ControlClient;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.settings.Settings;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParseResult;
import picocli.CommandLine.Spec;

/** A command that works on a store, whether it is served or stopped. picocli sets the fields of each. */
@SuppressWarnings("NullAway.Init")
abstract class StoreCommand implements Callable<Integer> {
    @Parameters(index = "0", paramLabel = "STORE", description = "The store's folder.")
    Path folder;

    @Spec
    CommandSpec spec;

    /** The status of a run that did not throw. */
    int exitStatus;

    /** Runs in the process that owns the store, so it must reach the user and their files through {@code caller}. */
    abstract void run(Session session, Caller caller) throws IOException;

    @Override
    public final Integer call() throws IOException {
        checkOptions();
        try (Terminal terminal = terminal()) {
            StoreFolder store = new StoreFolder(folder);
            do {
                Optional<ControlClient> server = ControlClient.connect(folder);
                if (server.isPresent()) {
                    try (ControlClient client = server.get()) {
                        return client.run(
                                spec.root().commandLine().getParseResult().originalArgs(), terminal);
                    }
                }
            } while (!store.tryLocked(() -> runStopped(store.settings(List.of()), terminal)));
            return exitStatus;
        }
    }

    /** Runs the words that reached a server through its control socket. */
    static int runServed(List<String> words, Session session, Caller caller) throws IOException {
        try {
            ParseResult parsed = Main.commandLine().parseArgs(words.toArray(String[]::new));
            while (parsed.hasSubcommand()) {
                parsed = parsed.subcommand();
            }
            if (parsed.commandSpec().userObject() instanceof StoreCommand command) {
                command.run(session, caller);
                return command.exitStatus;
            }
            throw new RefusedException(
                    "a server cannot run " + parsed.commandSpec().qualifiedName());
        } catch (CommandLine.ParameterException e) {
            throw new RefusedException(
                    "the server, version " + Main.version() + ", does not know this command; restart it");
        }
    }

    /** Refuses options that do not go together. */
    void checkOptions() {}

    Terminal terminal() {
        return new Terminal(ImageReader.PIPE, false);
    }

    void runStopped(Settings settings, Caller caller) throws IOException {
        try (Store store = open(settings.store())) {
            run(Session.stopped(folder, store, settings), caller);
        }
    }

    Store open(StoreSettings settings) throws IOException {
        return Store.open(settings);
    }
}
