package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;

@Command(
        name = "check",
        header = "Verify all data and metadata.",
        description = "Names the files, volumes and byte ranges that are damaged, and then exits with status 1.",
        footer = {"  hapax check store", "  hapax check store --repair"})
public final class CheckCommand extends StoreCommand {
    @Option(names = "--repair", description = "Mend indexes and usage counts, and set unreadable chunks aside.")
    boolean repair;

    @Option(
            names = "--discard-log",
            description = "With --repair, give up the writes from a damaged place in the log on.")
    boolean discardLog;

    @Option(
            names = "--accept-old-index",
            description =
                    "With --repair, go on from an index that is behind its containers, and set aside the files that it does not know.")
    boolean acceptOldIndex;

    @Option(
            names = "--discard-lost-pages",
            description = "With --repair, give up the ranges whose pages both copies of the block index have lost.")
    boolean discardLostPages;

    @Override
    protected boolean onlyReads() {
        return !repair;
    }

    @Override
    protected void checkOptions() {
        if (discardLostPages && (!repair || discardLog || acceptOldIndex)) {
            throw new ParameterException(
                    spec.commandLine(),
                    "--discard-lost-pages gives up data; pass --repair with it, and no other option");
        }
        if (acceptOldIndex && !repair) {
            throw new ParameterException(
                    spec.commandLine(), "--accept-old-index gives up later writes; pass --repair with it");
        }
        if (discardLog && !repair) {
            throw new ParameterException(spec.commandLine(), "--discard-log gives up data; pass --repair with it");
        }
    }

    @Override
    protected Store open(StoreSettings settings) throws IOException {
        if (discardLostPages) {
            return Store.openDiscardingLostPages(settings);
        }
        if (acceptOldIndex) {
            return Store.openAcceptingOldIndex(settings);
        }
        return discardLog ? Store.openDiscardingDamagedLog(settings) : Store.open(settings);
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        if (discardLog) {
            caller.print("The store is as of " + session.store().recoveredAsOf() + ", with what its log still had.");
        }
        CheckReport report = session.administration().check(repair, caller);
        print(caller, "Repaired: ", report.repairs());
        print(caller, "Problem: ", report.problems());
        print(
                caller,
                "Unreadable: ",
                report.unreadable().stream().map(CheckCommand::describe).toList());
        String checked = "Checked " + Messages.count(report.containerCount(), "container") + ", "
                + Messages.count(report.chunkCount(), "chunk") + " and "
                + Messages.count(report.mappingCount(), "mapping");
        if (report.problems().isEmpty() && report.unreadable().isEmpty()) {
            caller.print(checked + (report.repairs().isEmpty() ? ": no damage." : ": no damage remains."));
            return;
        }
        exitStatus = 1;
        caller.print(checked + ".");
        List<String> remedies = new ArrayList<>();
        if (!repair) {
            remedies.add("run hapax check " + Messages.shellWord(folder) + " --repair");
        }
        if (!report.unreadable().isEmpty()) {
            remedies.add("write the unreadable data again, from a backup or the original image");
        }
        caller.note("hapax: the store is damaged; "
                + (remedies.isEmpty() ? "see the problems above" : String.join(", then ", remedies)));
    }

    private static void print(Caller caller, String label, List<String> entries) throws IOException {
        for (String entry : entries) {
            caller.print(label + entry);
        }
        if (entries.size() >= CheckReport.MAX_ENTRIES) {
            caller.print(label + "there may be more; the list stops at " + CheckReport.MAX_ENTRIES);
        }
    }

    private static String describe(CheckReport.Range range) {
        return range.volume() + ", bytes " + range.offset() + " to " + (range.offset() + range.lengthBytes() - 1) + " ("
                + Sizes.format(range.lengthBytes()) + ")";
    }
}
