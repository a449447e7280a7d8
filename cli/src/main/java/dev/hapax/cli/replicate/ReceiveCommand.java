package dev.hapax.cli.replicate;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.link.StandardStreams;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.Replicator;
import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "receive",
        header = "Take a replication on standard input and output.",
        description = "hapax replicate starts it. As the forced command of an ssh key, it lets that key do nothing"
                + " but replicate into this store.",
        footer = "  hapax receive /srv/store --keep-all")
public final class ReceiveCommand extends StoreCommand {
    @Option(names = "--force", description = "Let the sender replace what has changed here, unless it is a schedule.")
    boolean force;

    @Option(names = "--keep-all", description = "Do not let the sender's schedules delete their old snapshots here.")
    boolean keepAll;

    @Override
    protected boolean deduplicates() {
        return true;
    }

    @Override
    protected Terminal terminal() {
        return Terminal.dialling(StandardStreams::dial);
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        session.store()
                .replicator()
                .receive(new Replicator.Terms(force, !keepAll, null), caller::dial, "", Progress.NONE);
    }
}
