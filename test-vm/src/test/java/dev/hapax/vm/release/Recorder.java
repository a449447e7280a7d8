package dev.hapax.vm.release;

import static dev.hapax.vm.release.Content.KIB;
import static dev.hapax.vm.release.Content.noise;
import static dev.hapax.vm.release.Content.numberedBlocks;
import static dev.hapax.vm.release.Content.prose;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Commands;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Has a release write its stores, and records its surface. It runs only when named, by scripts/record-release. */
class Recorder {
    /** More than the largest buffer of any index holds, so that each has pages on the disk. */
    private static final int INDEX_FILLING_BLOCKS = 4400;

    private static final int CONTAINER_FILLING_BLOCKS = 1100;
    private static final int FEW_BLOCKS = 256;

    private final Release release = new Release(Path.of(System.getProperty("hapax.release")));

    @TempDir
    Path scratch;

    /** The last changes to a store, and how its server ends. */
    private interface Ending {
        void run(Served served, Scribe scribe, Specimen specimen) throws IOException;
    }

    @Test
    void record() throws IOException, InterruptedException {
        store("defaults", INDEX_FILLING_BLOCKS, Recorder::stop);
        store(
                "flashstore",
                INDEX_FILLING_BLOCKS,
                Recorder::stop,
                "index=flashstore",
                "compression=lz4",
                "fingerprint=sha1");
        store("bloomstore", INDEX_FILLING_BLOCKS, Recorder::stop, "index=bloomstore", "compression=deflate");
        store("bufferhash", INDEX_FILLING_BLOCKS, Recorder::stop, "index=bufferhash", "compression=none");
        store("killed", FEW_BLOCKS, Recorder::killWithCommitsInTheLog);
        store("healed", FEW_BLOCKS, Recorder::damageAndHeal);
        try (Gateway gateway = new Gateway(specimen("bucket").bucket())) {
            store("bucket", FEW_BLOCKS, Recorder::stop, "s3.url=" + Gateway.URL, gateway.endpoint(), "compression=lz4");
        }
        Files.write(release.surface(), Surface.of(release, scratch.resolve("surface")));
    }

    private Specimen specimen(String name) {
        return new Specimen(scratch.resolve(name));
    }

    private void store(String name, int blockCount, Ending ending, String... settings) throws IOException {
        Specimen specimen = specimen(name);
        try (Served served = Served.start(specimen.store(), List.of(settings))) {
            Scribe scribe = new Scribe(served, scratch.resolve("data"));
            liveALife(served, scribe, blockCount);
            ending.run(served, scribe, specimen);
        }
        Files.deleteIfExists(specimen.store().resolve("control.sock"));
        // A store makes a lost reserve again, and unpacking one takes time. So only one store keeps its own.
        if (!name.equals("defaults")) {
            Files.delete(specimen.store().resolve("reserve"));
        }
        Archive.pack(specimen.folder(), release.archive(name));
    }

    /** What every store goes through. */
    private static void liveALife(Served served, Scribe scribe, int blockCount) throws IOException {
        scribe.write("default", 0, prose(1, 256 * KIB));
        scribe.write("default", 512 * KIB, noise(2, 32 * KIB));
        scribe.write("default", 700_001, prose(3, 10_000));
        scribe.importImage("doomed", "fixed", prose(4, 128 * KIB));
        scribe.importImage("stream", "fastcdc", prose(5, 192 * KIB));
        scribe.importImage("tape", "rabin", prose(6, 192 * KIB));
        scribe.snapshot("default", "first");
        scribe.write("default", 120 * KIB, prose(7, 16 * KIB));
        scribe.zero("default", 512 * KIB, 128 * KIB);
        scribe.cloneVolume("default@first", "Web_1");
        scribe.grow("Web_1", 2048 * KIB);
        scribe.write("Web_1", 1536 * KIB, prose(8, 32 * KIB));
        scribe.snapshot("Web_1", "Monday");
        scribe.reserve("Web_1", 0xa11ce);
        restart(served);

        // This leaves mappings that name parts of chunks.
        scribe.cloneVolume("stream", "stream-edit");
        scribe.write("stream-edit", 50_001, prose(9, 3000));
        // This leaves a merged file, with gaps among its slots.
        scribe.delete("doomed");
        served.run("gc");
        scribe.importImage("blocks", "fixed", numberedBlocks(10, blockCount));
    }

    private static void stop(Served served, Scribe scribe, Specimen specimen) throws IOException {
        scribe.describe(specimen);
        assertThat(served.server().stop()).isZero();
    }

    private static void restart(Served served) throws IOException {
        assertThat(served.server().stop()).isZero();
        served.server().restart();
    }

    private static void killWithCommitsInTheLog(Served served, Scribe scribe, Specimen specimen) throws IOException {
        restart(served);
        // An idle server would take a checkpoint.
        try (Child reader = Commands.attach(served.server().uri("default@first"))) {
            reader.send("read 0 512\nsleep 500\n".repeat(120));
            scribe.importImage("late", "fixed", numberedBlocks(11, CONTAINER_FILLING_BLOCKS));
            scribe.snapshot("late", "logged");
            scribe.cloneVolume("late@logged", "late-clone");
            scribe.write("late-clone", 8 * KIB, prose(12, 32 * KIB));
            scribe.zero("default", 0, 64 * KIB);
            scribe.reserve("late-clone", 0xb0b);
            scribe.delete("blocks");
            scribe.describe(specimen);
            served.server().kill();
        }
    }

    /**
     * Leaves a damaged frame whose chunks are read from their stand-ins. The collector would soon rewrite the file, so
     * a second frame is unreadable for as long as the server runs, which keeps the collector off it.
     */
    private static void damageAndHeal(Served served, Scribe scribe, Specimen specimen) throws IOException {
        byte[] image = noise(13, 64 * KIB);
        restart(served);
        scribe.importImage("patient", "fixed", image);
        assertThat(served.server().stop()).isZero();
        List<Path> containers = new ArrayList<>(Archive.files(specimen.store().resolve("containers")));
        containers.removeIf(file -> !file.toString().endsWith(".hpx"));
        Path newest = Iterables.getLast(containers);
        long sizeBytes = Files.size(newest);
        Commands.flip(newest, sizeBytes - KIB);
        Commands.flip(newest, sizeBytes / 2);

        served.server().restart();
        assertThat(Tool.of(
                                "qemu-io",
                                "-f",
                                "raw",
                                "-c",
                                "read 60k 4k",
                                served.server().uri("patient"))
                        .run()
                        .all())
                .contains("Input/output error");
        scribe.importImage("cure", "fixed", Arrays.copyOfRange(image, 48 * KIB, 64 * KIB));
        scribe.delete("cure");
        stop(served, scribe, specimen);
        Commands.flip(newest, sizeBytes / 2);
    }
}
