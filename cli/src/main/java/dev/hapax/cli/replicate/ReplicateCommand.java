package dev.hapax.cli.replicate;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.link.Place;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.watch.Json;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Replicator;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;

@Command(
        name = "replicate",
        header = "Copy a volume's snapshots to another store, sending only what it lacks.",
        description =
                "It goes on from the newest snapshot that both have, or from where it was interrupted. The copy is"
                        + " read-only until hapax volume promote. To pull, put the HOST: before the first store instead.",
        footer = {
            "  hapax replicate store vm1 backup.example:/srv/store",
            "  hapax replicate main.example:/srv/store vm1@monday store --rsh 'ssh -p 2222'"
        })
@SuppressWarnings("NullAway.Init")
public final class ReplicateCommand extends StoreCommand {
    @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume, or the last snapshot to copy.")
    String name;

    @Parameters(index = "2", paramLabel = "[HOST:]STORE", description = "The store that gets it.")
    Path target;

    @Option(
            names = "--rsh",
            paramLabel = "COMMAND",
            description = "What reaches the host, as COMMAND HOST hapax ... The default is ssh.")
    String shell = Place.DEFAULT_SHELL;

    @Option(
            names = "--force",
            description = "Go on even if the other volume has changed too. It loses the writes that none of its"
                    + " snapshots has, and any snapshot whose name is needed.")
    boolean force;

    @Option(names = "--json", description = "Print what crossed as JSON, with sizes in bytes.")
    boolean json;

    @Override
    protected void checkOptions() {
        try {
            Place.words(shell);
            boolean pushes = place(target).isRemote();
            checkArgument(!(pulls() && pushes), "only one store can be remote; run this on either host");
            checkArgument(pulls() || pushes || !isSame(folder, target), "the two stores are the same; name another");
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), e.getMessage());
        }
    }

    private static boolean isSame(Path one, Path other) {
        try {
            return Files.isSameFile(one, other);
        } catch (IOException e) {
            // Opening it will say what is wrong.
            return false;
        }
    }

    private static Place place(Path text) {
        return Place.parse(text.toString());
    }

    private boolean pulls() {
        return place(folder).isRemote();
    }

    @Override
    protected Path localFolder() {
        return pulls() ? target : folder;
    }

    @Override
    protected boolean onlyReads() {
        return !pulls();
    }

    @Override
    protected boolean deduplicates() {
        return pulls();
    }

    @Override
    protected Terminal terminal() {
        List<String> words = Place.words(shell);
        return Terminal.dialling(
                pulls() ? place(folder).sender(words, name) : place(target).receiver(words, force));
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        Replicator replicator = session.store().replicator();
        String volume = name.replaceFirst("(?s)@.*", "");
        Replicator.Transfer transfer = pulls()
                ? replicator.receive(
                        new Replicator.Terms(force, false, volume), caller::dial, folder.toString(), caller)
                : push(replicator, caller);
        if (json) {
            Map<String, Object> fields = new LinkedHashMap<>();
            fields.put("snapshots", transfer.snapshots());
            fields.put("changed_bytes", transfer.changedBytes());
            fields.put("link_bytes", transfer.linkBytes());
            caller.print(Json.lines(fields));
        } else {
            caller.print(summary(transfer));
        }
        if (transfer.laterWrites() && volume.equals(name)) {
            caller.note(volume + " has changed since its newest snapshot; take another to replicate that too.");
        }
    }

    private Replicator.Transfer push(Replicator replicator, Caller caller) throws IOException {
        try {
            return replicator.send(name, caller::dial, target.toString(), caller);
        } catch (RefusedException e) {
            if (force && String.valueOf(e.getMessage()).contains("--force")) {
                throw new RefusedException(
                        e.getMessage() + ". The command that authorized_keys forces there has no --force");
            }
            throw e;
        }
    }

    private String summary(Replicator.Transfer transfer) {
        List<String> snapshots = transfer.snapshots();
        if (snapshots.isEmpty()) {
            return "Nothing to send: " + target + " has " + (name.contains("@") ? "" : "the newest snapshot of ") + name
                    + ".";
        }
        return "Replicated " + (snapshots.size() == 1 ? "" : Messages.count(snapshots.size(), "snapshot") + " up to ")
                + snapshots.get(snapshots.size() - 1) + " to " + target + ": " + Sizes.format(transfer.changedBytes())
                + " had changed, and " + Sizes.format(transfer.linkBytes()) + " crossed.";
    }
}
