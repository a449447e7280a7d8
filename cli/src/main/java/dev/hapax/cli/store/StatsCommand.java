package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.text.Table;
import dev.hapax.cli.watch.Json;
import dev.hapax.core.Labels;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.filters.Verdict;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "stats",
        header = "Show the space used and saved.",
        description = "Counts of events, such as the filters' verdicts, start at zero when a server starts.",
        footer = {"  hapax stats store", "  hapax stats store --json"})
public final class StatsCommand extends StoreCommand {
    @Option(names = "--json", description = "Print every figure as JSON, with sizes in bytes.")
    boolean json;

    @Override
    protected boolean onlyReads() {
        return true;
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        StoreStats stats = session.administration().stats();
        List<VolumeInfo> volumes = session.administration().volumes().stream()
                .filter(volume -> !volume.snapshot())
                .toList();
        if (json) {
            Map<String, Object> fields = Json.of(stats);
            fields.put("encrypted", session.store().key().isPresent());
            fields.put("volumes", volumes.stream().map(Json::protection).toList());
            caller.print(Json.lines(fields));
            return;
        }
        caller.print(space(stats.space()));
        caller.print("");
        caller.print("Chunk index: " + Labels.of(stats.index().kind()) + ", "
                + Messages.count(stats.index().chunkCount(), "chunk") + ", "
                + Sizes.format(stats.index().memoryBytes()) + " of RAM");
        if (stats.awaitingCompressionBytes() > 0) {
            caller.print("Compression: " + Sizes.format(stats.awaitingCompressionBytes())
                    + " of data awaits hard compression, " + (stats.bucket() == null ? "in the background, or " : "")
                    + "with `hapax compact`");
        }
        if (session.store().key().isPresent()) {
            caller.print("Encryption: AES-256-GCM");
        }
        caller.print(scrub(stats.scrub()));
        if (stats.bucket() != null) {
            caller.print(bucket(stats.bucket()));
        }
        if (volumes.stream().anyMatch(volume -> volume.newestSnapshot() != null || volume.replica())) {
            caller.print("");
            caller.print(protection(volumes));
        }
        if (stats.verdicts().values().stream()
                .flatMap(counts -> counts.values().stream())
                .anyMatch(count -> count > 0)) {
            caller.print("");
            caller.print(verdicts(stats));
        }
        for (String correction : stats.corrections().recent()) {
            caller.print("Corrected: " + correction);
        }
        for (String advice : stats.index().advice()) {
            caller.print("Advice: " + advice);
        }
        for (String warning : stats.warnings()) {
            caller.print("Warning: " + warning);
        }
    }

    private static List<String> space(StoreStats.Space space) {
        Table table = new Table(1);
        table.add("Logical", Sizes.format(space.logicalBytes()), "mapped by volumes");
        table.add(
                "Unique",
                Sizes.format(space.uniqueBytes()),
                saving("deduplication", space.logicalBytes(), space.uniqueBytes()));
        table.add(
                "Stored",
                Sizes.format(space.storedBytes()),
                saving("compression", space.uniqueBytes(), space.storedBytes()));
        table.add("+ Reclaimable", Sizes.format(space.reclaimableBytes()), "unused data that collection will free");
        table.add("+ Metadata", Sizes.format(space.metadataBytes()), "indexes and container directories");
        table.add("+ Log and reserve", Sizes.format(space.fixedBytes()));
        table.add("= On disk", Sizes.format(space.diskBytes()));
        table.add("Free", Sizes.format(space.freeBytes()), "left for writes");
        return table.lines();
    }

    private static List<String> protection(List<VolumeInfo> volumes) {
        Table table = new Table();
        table.add("VOLUME", "NEWEST SNAPSHOT", "TAKEN", "REPLICAS");
        for (VolumeInfo volume : volumes) {
            Optional<VolumeInfo.Snapshot> newest = Optional.ofNullable(volume.newestSnapshot());
            String replicas = volume.replicas().stream()
                    .map(replica -> replica.store() + " lags " + roughly(replica.lagSeconds()))
                    .collect(Collectors.joining(", "));
            table.add(
                    volume.name() + (volume.replica() ? " (replica)" : ""),
                    newest.map(VolumeInfo.Snapshot::name).orElse("-"),
                    newest.map(snapshot -> snapshot.created().toString()).orElse("-"),
                    replicas.isEmpty() ? "-" : replicas);
        }
        return table.lines();
    }

    private static String roughly(long seconds) {
        Duration time = Duration.ofSeconds(seconds);
        if (time.toHours() >= 2) {
            return time.toDays() >= 2 ? Messages.count(time.toDays(), "day") : Messages.count(time.toHours(), "hour");
        }
        return time.toMinutes() >= 2 ? Messages.count(time.toMinutes(), "minute") : Messages.count(seconds, "second");
    }

    private static String scrub(StoreStats.Scrub scrub) {
        String found = ", " + Messages.count(scrub.correctedCount(), "correction");
        if (scrub.running()) {
            return "Scrub: " + Sizes.format(scrub.doneBytes()) + " of " + Sizes.format(scrub.totalBytes()) + " read"
                    + found;
        }
        return "Scrub: "
                + (scrub.finishedEpochSeconds() == 0
                        ? "none yet"
                        : "ended " + Instant.ofEpochSecond(scrub.finishedEpochSeconds()) + found)
                + (scrub.nextEpochSeconds() == 0
                        ? "; off"
                        : "; next " + Instant.ofEpochSecond(scrub.nextEpochSeconds()));
    }

    private static List<String> bucket(StoreStats.Bucket bucket) {
        return List.of(
                "Bucket: " + bucket.url() + (bucket.available() ? "" : ", unavailable") + ", "
                        + Sizes.format(bucket.cacheBytes()) + " of it cached",
                "Upload backlog: " + Sizes.format(bucket.spoolBytes()) + " in "
                        + Messages.count(bucket.spoolFileCount(), "file") + "; writes wait at "
                        + Sizes.format(bucket.spoolLimitBytes()),
                "Recovery point: " + Instant.ofEpochSecond(bucket.pointEpochSeconds()) + "; a restore would lose "
                        + (bucket.lagSeconds() == 0
                                ? "nothing"
                                : "the last " + Messages.count(bucket.lagSeconds(), "second")));
    }

    private static String saving(String means, long before, long after) {
        if (after == 0 || after >= before) {
            return "after " + means;
        }
        return String.format(
                Locale.ROOT, "%s saves %s (%.2fx)", means, Sizes.format(before - after), (double) before / after);
    }

    private static List<String> verdicts(StoreStats stats) {
        Table table = new Table(1, 2, 3, 4);
        table.add(row("FILTER", verdict -> Labels.of(verdict).toUpperCase(Locale.ROOT)));
        stats.verdicts()
                .forEach((filter, counts) -> table.add(row(
                        Labels.of(filter),
                        verdict -> String.format(Locale.ROOT, "%,d", counts.getOrDefault(verdict, 0L)))));
        return table.lines();
    }

    private static String[] row(String first, Function<Verdict, String> cell) {
        return Stream.concat(Stream.of(first), Stream.of(Verdict.values()).map(cell))
                .toArray(String[]::new);
    }
}
