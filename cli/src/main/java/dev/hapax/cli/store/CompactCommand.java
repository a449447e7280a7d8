package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.watch.Json;
import dev.hapax.engine.api.CompactReport;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "compact",
        header = "Put scattered data in order, compress it hard, and give back space.",
        description = "A server does this by itself in the background, within a budget of writes. This command has no"
                + " budget, includes what gc does, and returns when all is done.",
        footer = {"  hapax compact store", "  hapax compact store --json"})
public final class CompactCommand extends StoreCommand {
    @Option(names = "--json", description = "Print the result as JSON, with sizes in bytes.")
    boolean json;

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        long beforeBytes = session.administration().stats().space().diskBytes();
        CompactReport report = session.administration().compact(caller);
        long afterBytes = session.administration().stats().space().diskBytes();
        if (json) {
            Map<String, Long> fields = new LinkedHashMap<>();
            fields.put("reordered_bytes", report.reorderedBytes());
            fields.put("recompressed_bytes", report.recompressedBytes());
            fields.put("disk_bytes_before", beforeBytes);
            fields.put("disk_bytes", afterBytes);
            caller.print(Json.lines(fields));
        } else {
            caller.print("Reordered " + Sizes.format(report.reorderedBytes()) + " and compressed "
                    + Sizes.format(report.recompressedBytes()) + " hard. The store took " + Sizes.format(beforeBytes)
                    + ", and now takes " + Sizes.format(afterBytes) + ".");
        }
    }
}
