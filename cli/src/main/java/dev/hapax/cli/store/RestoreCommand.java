package dev.hapax.cli.store;

import static java.util.Objects.requireNonNull;

import dev.hapax.cli.command.SetOption;
import dev.hapax.cli.command.StoreFolder;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Labels;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;

@Command(
        name = "restore",
        header = "Build a store from its bucket, and take the bucket over.",
        description =
                "STORE is a new or empty folder. It gets the volumes, snapshots and settings of the newest recovery point; "
                        + "the data stays in the bucket. The server that wrote it is fenced, and stops if it still runs. "
                        + "URL may also be the containers' folder of a store that has lost all else; the data then stays there.",
        footer = {
            "  hapax restore s3://disks/site1 store",
            "  hapax restore /mnt/disks/hapax store",
            "  hapax restore --dry-run s3://disks/site1 store",
            "  hapax restore s3://disks/site1 store --set s3.endpoint=http://127.0.0.1:7480",
            "  hapax restore s3://disks/site1 store --set encryption.key-file=/etc/hapax/store.key"
        })
@SuppressWarnings("NullAway.Init")
public final class RestoreCommand implements Callable<Integer> {
    @Parameters(
            index = "0",
            paramLabel = "URL",
            description = "The store's s3.url: s3://BUCKET/PREFIX. Or its paths.containers.")
    String url;

    @Parameters(index = "1", paramLabel = "STORE", description = "The folder for the store.")
    Path folder;

    @Option(
            names = "--dry-run",
            description =
                    "Only read the recovery point and look for its containers. Nothing is written, and no server is fenced.")
    boolean dryRun;

    @Mixin
    SetOption set;

    @Override
    public Integer call() throws IOException {
        List<Assignment> overrides = new ArrayList<>(set.assignments());
        Path containers = url.contains("://") || !Files.isDirectory(Path.of(url))
                ? null
                : Path.of(url).toAbsolutePath();
        try {
            overrides.add(
                    containers == null
                            ? Assignment.parse("s3.url=" + url)
                            : Assignment.parse("paths.containers=" + Assignment.quote(containers.toString())));
        } catch (IllegalArgumentException e) {
            throw new ParameterException(set.command.commandLine(), e.getMessage(), e);
        }
        StoreFolder target = new StoreFolder(folder);
        if (!dryRun && !target.isEmpty()) {
            throw new RefusedException(folder + " holds a store already; restore into a new or empty folder");
        }
        if (containers != null) {
            return adopt(containers, target, overrides);
        }
        Settings given = Settings.forNewStore(folder, overrides);
        String saved = Store.savedSettings(
                requireNonNull(given.store().bucket()).address(), given.store().key());
        Settings settings = given.over(saved);
        return dryRun ? rehearse(settings) : restore(target, settings, saved);
    }

    private int adopt(Path containers, StoreFolder target, List<Assignment> overrides) throws IOException {
        if (dryRun) {
            throw new RefusedException("--dry-run is for buckets; a restore from a folder deletes nothing");
        }
        FingerprintKind fingerprint = Store.fingerprintOf(containers)
                .orElseThrow(() -> new RefusedException(
                        containers + " is not the containers' folder of a store; check the path and its mount"));
        overrides.add(0, Assignment.parse("fingerprint=" + Labels.of(fingerprint)));
        try (Store store = target.make(Settings.forNewStore(folder, overrides), Store.Origin.CONTAINERS)) {
            StoreStats stats = store.recentStats();
            System.out.println(summary(store.administration().volumes(), stats, store.recoveredAsOf())
                    + " The settings are the defaults; add what you need to " + Settings.FILE_NAME + ".");
            return conclude(stats);
        }
    }

    private static String summary(List<VolumeInfo> volumes, StoreStats stats, Instant time) {
        long snapshotCount = volumes.stream().filter(VolumeInfo::snapshot).count();
        return "Restored " + Messages.count(volumes.size() - snapshotCount, "volume") + " and "
                + Messages.count(snapshotCount, "snapshot") + ", with "
                + Sizes.format(stats.space().logicalBytes()) + " of data, as of " + time + ".";
    }

    private int rehearse(Settings settings) throws IOException {
        RestoreReport report = Store.rehearseRestore(settings.store());
        report.damage().forEach(line -> System.out.println("Problem: " + Messages.printable(line)));
        String containers = report.missingFileCount() == 0
                ? "The bucket has every container file that it names (" + report.fileCount() + ")."
                : "The bucket lacks " + report.missingFileCount() + " of its "
                        + Messages.count(report.fileCount(), "container file") + ", whose data would be unreadable.";
        System.out.println(
                "A restore would give the store as of " + report.time() + ". " + containers + " Nothing was changed.");
        return report.damage().isEmpty() ? 0 : 1;
    }

    private int restore(StoreFolder target, Settings settings, String saved) throws IOException {
        StoreStats stats;
        List<VolumeInfo> volumes;
        try (Store store = target.restore(settings)) {
            stats = store.recentStats();
            volumes = store.administration().volumes();
        }
        StoreStats.Bucket bucket = requireNonNull(stats.bucket());
        System.out.println(summary(volumes, stats, Instant.ofEpochSecond(bucket.pointEpochSeconds()))
                + " This store now owns " + bucket.url() + ".");
        List<String> omitted = settings.stillOmitted(saved);
        if (!omitted.isEmpty()) {
            System.out.println("The old store also set " + Messages.printable(String.join(", ", omitted))
                    + ", which a bucket does not keep; add what you need to " + Settings.FILE_NAME + ".");
        }
        return conclude(stats);
    }

    private int conclude(StoreStats stats) {
        stats.warnings().forEach(warning -> System.out.println("Warning: " + Messages.printable(warning)));
        System.out.println("To serve it: hapax serve " + Messages.printable(Messages.shellWord(folder)));
        return stats.warnings().stream().anyMatch(warning -> warning.contains(" is damaged: ")) ? 1 : 0;
    }
}
