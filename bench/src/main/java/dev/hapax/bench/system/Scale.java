package dev.hapax.bench.system;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Fills a store to hundreds of GiB, in steps, and then gives it and a store of one step the same work in turns. */
final class Scale {
    static final int STEP_GIB = 16;
    static final int LARGE_GIB = 256;
    static final int TERABYTE_GIB = 1024;
    static final String SMALL = "small ";
    static final String LARGE = "large ";

    private static final int CHUNK_BYTES = 4096;

    private static final String VOLUME = "data";

    private final Lab lab;
    private final Part part;
    private final int stepCount;
    private final long stepBytes;
    private final String[] options;

    Scale(Lab lab, Part part, int gib, String... options) {
        this.lab = lab;
        this.part = part;
        this.stepCount = lab.sizeGib.orElse(gib) / STEP_GIB;
        this.stepBytes = lab.bytes(STEP_GIB * Lab.GIB);
        this.options = options.clone();
    }

    private record Subject(String name, HapaxServer server, long sizeBytes) {
        String uri() throws IOException {
            return server.uri(VOLUME);
        }
    }

    void run() throws IOException {
        try (HapaxServer first = new HapaxServer(lab, options);
                HapaxServer second = new HapaxServer(lab, options)) {
            Subject small = new Subject(SMALL, first, stepBytes);
            Subject large = new Subject(LARGE, second, stepCount * stepBytes);
            fill(1, 0).run(first.create(VOLUME, small.sizeBytes));
            check(small);
            first.stop();
            fillInSteps(large);
            check(large);
            second.stop();
            for (int round = 0; round < lab.rounds; round++) {
                for (Subject subject : Lab.inTurn(List.of(small, large), round)) {
                    serve(subject, round);
                }
            }
            delete(small);
            delete(large);
        }
    }

    private Fio fill(int seed, int step) {
        return Fio.fill(stepBytes, seed).compressible().with("--offset=" + step * stepBytes);
    }

    private void fillInSteps(Subject subject) throws IOException {
        HapaxServer server = subject.server;
        // Without a warm-up the compiler would slow the first step, and so flatter the last.
        Fio.fill(stepBytes / 4, 1).compressible().run(server.create("warm-up", stepBytes));
        server.command("volume", "delete", server.store, "warm-up");
        server.command("gc", server.store);
        server.create(VOLUME, subject.sizeBytes);
        for (int step = 0; step < stepCount; step++) {
            double writtenBefore = server.writtenBytes();
            Json report = fill(2 + step, step).run(subject.uri());
            lab.note(part, "stored", (step + 1.0) * stepBytes / Lab.GIB);
            lab.note(part, "fill", Fio.mibPerSecond(report, "write"));
            lab.note(part, "written", (server.writtenBytes() - writtenBefore) * CHUNK_BYTES / stepBytes);
            lab.note(part, "worst", worstMillis(report, "write"));
            lab.note(part, "resident", server.peakResidentMib());
        }
        Json stats = server.stats();
        if (stats.number("unique_bytes") < 0.999 * subject.sizeBytes) {
            throw new IOException("fio's chunks were not distinct");
        }
        lab.note(part, "index memory", stats.number("index_memory_bytes") * CHUNK_BYTES / subject.sizeBytes);
        verifyStartOf(subject, 0);
        verifyStartOf(subject, stepCount - 1);
    }

    private void verifyStartOf(Subject subject, int step) throws IOException {
        long sizeBytes = stepBytes / 64 / Lab.MIB * Lab.MIB + Lab.MIB;
        Path reference = lab.newImage(sizeBytes);
        Fio.fill(sizeBytes, 2 + step).compressible().replay(reference);
        Lab.run(
                "qemu-img",
                "compare",
                "--image-opts",
                "driver=raw,file.filename=" + reference.toString().replace(",", ",,"),
                "driver=raw,offset=" + step * stepBytes + ",size=" + sizeBytes + ",file.driver=nbd,file.export="
                        + VOLUME + ",file.server.type=inet,file.server.host=127.0.0.1,file.server.port="
                        + URI.create(subject.uri()).getPort());
    }

    private void check(Subject subject) throws IOException {
        HapaxServer server = subject.server;
        double cpuBefore = server.cpuSeconds();
        double seconds = Lab.seconds(() -> server.command("check", server.store));
        lab.note(part, subject.name + "check", seconds * Lab.GIB / subject.sizeBytes);
        lab.note(part, subject.name + "check cores", (server.cpuSeconds() - cpuBefore) / seconds);
    }

    /** Random reads, random writes, and a kill in the midst of more. */
    private void serve(Subject subject, int round) throws IOException {
        HapaxServer server = subject.server;
        lab.settle();
        // A virtual machine may drop files from its page cache that have lain unread for some minutes.
        Lab.run("bash", "-c", "find \"$0\" -type f -print0 | xargs -0 -P4 -n512 cat >/dev/null", server.store);
        server.start();
        String ramp = "--ramp_time=" + lab.count(10);
        Fio reading = new Fio("--rw=randread --bs=4k --iodepth=32 --norandommap --randrepeat=0 " + ramp);
        Json reads = reading.with("--size=" + subject.sizeBytes)
                .lasting(lab.count(10))
                .run(subject.uri());
        lab.note(part, subject.name + "reads", reads.number("read", "iops"));
        Json writes = scatter(subject, 1000 + 2 * round)
                .with(ramp)
                .lasting(lab.count(30))
                .run(subject.uri());
        lab.note(part, subject.name + "writes", writes.number("write", "iops"));
        lab.note(part, subject.name + "worst", Math.max(worstMillis(reads, "read"), worstMillis(writes, "write")));

        List<String> command = scatter(subject, 1001 + 2 * round).lasting(600).command(subject.uri());
        try (Daemon load = new Daemon(lab.newFolder().resolve("fio.log"), Map.of(), command)) {
            // A little longer each round, so that the kills fall at different distances from a checkpoint.
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(1000L * lab.count(6) + 700L * round));
            if (!load.isAlive()) {
                throw load.failure("ended before the kill");
            }
            server.kill();
        }
        lab.note(part, subject.name + "recovery", Lab.seconds(() -> {
            server.start();
            Lab.run("qemu-io", "-f", "raw", "-c", "write -P 1 0 4k", "-c", "read -P 1 0 4k", subject.uri());
        }));
        server.stop();
    }

    private static Fio scatter(Subject subject, int seed) {
        return Fio.scatter(subject.sizeBytes, seed).compressible().with("--norandommap");
    }

    private void delete(Subject subject) throws IOException {
        HapaxServer server = subject.server;
        server.start();
        lab.note(
                part,
                subject.name + "dry run",
                Lab.seconds(() -> server.command("volume", "delete", server.store, VOLUME, "--dry-run")));
        lab.note(part, subject.name + "delete", Lab.seconds(() -> {
            server.command("volume", "delete", server.store, VOLUME);
            server.command("gc", server.store);
        }));
        lab.note(
                part, subject.name + "left", Lab.du(server.store.resolve("index"), server.store.resolve("containers")));
        server.stop();
    }

    private static double worstMillis(Json report, String direction) {
        return report.number(direction, "lat_ns", "max") / 1e6;
    }
}
