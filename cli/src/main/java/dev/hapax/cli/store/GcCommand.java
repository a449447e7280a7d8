package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Sizes;
import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import picocli.CommandLine.Command;

@Command(
        name = "gc",
        header = "Give back the space of deleted and overwritten data now.",
        description = "A server does this by itself in the background. This command returns when the space is back.",
        footer = "  hapax gc store")
public final class GcCommand extends StoreCommand {
    @Override
    protected void run(Session session, Caller caller) throws IOException {
        long freedBytes = session.administration().collect(caller);
        StoreStats.Space space = session.administration().stats().space();
        caller.print("Freed " + Sizes.format(Math.max(0, freedBytes)) + ". The store now takes "
                + Sizes.format(space.diskBytes()) + ".");
    }
}
