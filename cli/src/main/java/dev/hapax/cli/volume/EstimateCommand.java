package dev.hapax.cli.volume;

import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.image.ImageSink;
import dev.hapax.cli.image.vendor.VendorImage;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.text.Table;
import dev.hapax.cli.watch.Json;
import dev.hapax.core.Progress;
import dev.hapax.engine.Estimator;
import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(
        name = "estimate",
        header = "Say what a store would take for these images, without making one.",
        description = "The figures are those that stats would show for a new store with the default settings, after"
                + " import and compact. Files are read as import reads them, but every disk of an archive counts.",
        footer = {"  hapax estimate web1.qcow2 web2.qcow2 appliance.ova", "  hapax estimate /dev/vg0/db --json"})
@SuppressWarnings("NullAway.Init")
public final class EstimateCommand implements Callable<Integer> {
    @Parameters(
            arity = "1..*",
            paramLabel = "FILE...",
            hideParamSyntax = true,
            description = "Files or block devices, or - for standard input.")
    List<Path> files;

    @Option(names = "--json", description = "Print the figures as JSON, with sizes in bytes.")
    boolean json;

    @Mixin
    ImageOptions image;

    @Spec
    CommandSpec spec;

    private final List<Disk> disks = new ArrayList<>();

    private record Disk(Path file, String member, long sizeBytes, Estimator.Share share) {}

    @Override
    public Integer call() throws IOException {
        image.check(spec);
        checkFiles();
        Estimator estimator = new Estimator(image.chunker);
        try (Terminal user = new Terminal(ImageReader.PIPE, false)) {
            for (int index = 0; index < files.size(); index++) {
                Path file = files.get(index);
                String count = files.size() == 1 ? "" : "File " + (index + 1) + " of " + files.size() + ": ";
                Progress progress = (stage, done, total) ->
                        user.report(count + stage.replace(ImageReader.STAGE, "Reading"), done, total);
                new VendorImage(file, image.of(file, Path.of("")), progress, user::note)
                        .feedEach(member -> sink(estimator, file, member));
            }
            StoreStats.Space space = estimator.space();
            user.print(json ? Json.lines(fields(space)) : lines(space));
        }
        return 0;
    }

    /** Now, and not after hours spent on the files before. */
    private void checkFiles() throws IOException {
        if (Collections.frequency(files, ImageReader.PIPE) > 1) {
            throw new ParameterException(spec.commandLine(), "standard input can be read only once");
        }
        for (Path file : files) {
            // Opening a named pipe would disturb its writer.
            if (!file.equals(ImageReader.PIPE)
                    && !Files.readAttributes(file, BasicFileAttributes.class).isOther()) {
                ImageReader.open(file).close();
            }
        }
    }

    private ImageSink sink(Estimator estimator, Path file, String member) {
        return new ImageSink() {
            @Override
            public void write(long offset, ByteBuffer piece) throws IOException {
                estimator.write(offset, piece);
            }

            @Override
            public void finish(long sizeBytes) {
                disks.add(new Disk(file, member, sizeBytes, estimator.endImage()));
            }
        };
    }

    private Map<String, Object> fields(StoreStats.Space space) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("images", disks.stream().map(EstimateCommand::fields).toList());
        fields.put("logical_bytes", space.logicalBytes());
        fields.put("unique_bytes", space.uniqueBytes());
        fields.put("stored_bytes", space.storedBytes());
        fields.put("metadata_bytes", space.metadataBytes());
        fields.put("log_and_reserve_bytes", space.fixedBytes());
        fields.put("disk_bytes", space.diskBytes());
        return fields;
    }

    private static Map<String, Object> fields(Disk disk) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("file", disk.file.toString());
        if (!disk.member.isEmpty()) {
            fields.put("member", disk.member);
        }
        fields.put("size_bytes", disk.sizeBytes);
        fields.put("mapped_bytes", disk.share.mappedBytes());
        fields.put("new_bytes", disk.share.newBytes());
        return fields;
    }

    private List<String> lines(StoreStats.Space space) {
        Table images = new Table(0, 1, 2);
        images.add("SIZE", "MAPPED", "NEW", "IMAGE");
        for (Disk disk : disks) {
            images.add(
                    Sizes.format(disk.sizeBytes),
                    Sizes.format(disk.share.mappedBytes()),
                    Sizes.format(disk.share.newBytes()),
                    disk.file + (disk.member.isEmpty() ? "" : ": " + disk.member));
        }
        Table total = new Table(1);
        total.add("Logical", Sizes.format(space.logicalBytes()), "without holes and zeroes");
        total.add("Unique", Sizes.format(space.uniqueBytes()), "after deduplication");
        total.add("Stored", Sizes.format(space.storedBytes()), "after compression");
        total.add("+ Metadata", Sizes.format(space.metadataBytes()), "indexes and container directories");
        total.add("+ Log and reserve", Sizes.format(space.fixedBytes()), "the same in any store");
        total.add("= On disk", Sizes.format(space.diskBytes()), "estimated, after `hapax compact`");
        List<String> lines = new ArrayList<>(images.lines());
        lines.add("");
        lines.addAll(total.lines());
        return lines;
    }
}
