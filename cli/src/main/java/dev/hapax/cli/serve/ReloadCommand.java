package dev.hapax.cli.serve;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.settings.Settings;
import dev.hapax.core.RefusedException;
import java.io.IOException;
import picocli.CommandLine.Command;

@Command(
        name = "reload",
        header = "Have the server take up new access lists, CHAP secrets, certificates and iSCSI targets.",
        description = "It reads hapax.toml and the TLS files again, as SIGHUP does. Clients that still have their "
                + "access notice nothing. If a file is wrong, nothing changes.",
        footer = "  hapax reload store")
public final class ReloadCommand extends StoreCommand {
    @Override
    protected void run(Session session, Caller caller) throws IOException {
        for (String line : session.reload().run()) {
            caller.print(line);
        }
    }

    @Override
    protected void runStopped(Settings settings, Caller caller) throws IOException {
        throw new RefusedException("no server is taking commands for " + folder
                + "; one that starts reads the settings anyway, and one with --read-only reloads on SIGHUP");
    }
}
