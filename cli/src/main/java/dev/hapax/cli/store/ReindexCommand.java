package dev.hapax.cli.store;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.core.Labels;
import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "reindex",
        header = "Rebuild the chunk index, or switch to another kind.",
        description = "It uses the index settings now in hapax.toml. If it is interrupted, the next start finishes it.",
        footer = {"  hapax reindex store", "  hapax reindex store --index bloomstore"})
public final class ReindexCommand extends StoreCommand {
    @Option(
            names = "--index",
            paramLabel = "KIND",
            description =
                    "Switch to levels, hash, flashstore, bloomstore or bufferhash, and record that in hapax.toml.")
    @Nullable
    IndexKind kind;

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        Settings settings = Settings.load(
                session.folder(), kind == null ? List.of() : List.of(Assignment.parse("index=" + Labels.of(kind))));
        if (kind != null) {
            settings.save();
        }
        session.administration().reindex(settings.store().index(), caller);
        StoreStats.Index index = session.administration().stats().index();
        caller.print("Rebuilt the chunk index as " + Labels.of(index.kind()) + ", with "
                + Messages.count(index.chunkCount(), "chunk") + ".");
    }
}
