package dev.hapax.cli.replicate;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.link.StandardStreams;
import dev.hapax.core.Progress;
import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(
        name = "send",
        header = "Give a replication on standard input and output.",
        description = "hapax replicate starts it, to pull.",
        footer = "  hapax send /srv/store vm1")
@SuppressWarnings("NullAway.Init")
public final class SendCommand extends StoreCommand {
    @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume, or the last snapshot to send.")
    String name;

    @Override
    protected boolean onlyReads() {
        return true;
    }

    @Override
    protected Terminal terminal() {
        return Terminal.dialling(StandardStreams::dial);
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        session.store().replicator().send(name, caller::dial, "", Progress.NONE);
    }
}
