package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.settings.Settings;
import dev.hapax.engine.Store;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.function.Consumer;
import picocli.CommandLine.Command;

@Command(
        name = "log",
        header = "Print the records of the store's operations log.",
        description = "A stopped store is not recovered first, so this shows what a crash left behind.",
        footer = "  hapax log store")
public final class LogCommand extends StoreCommand {
    @Override
    protected void run(Session session, Caller caller) throws IOException {
        session.administration().describeLog(printer(caller));
    }

    @Override
    protected void runStopped(Settings settings, Caller caller) throws IOException {
        Store.describeLog(settings.store(), printer(caller));
    }

    private static Consumer<String> printer(Caller caller) {
        return line -> {
            try {
                caller.print(line);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        };
    }
}
