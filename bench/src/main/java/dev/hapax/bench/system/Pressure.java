package dev.hapax.bench.system;

import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;

/** Hapax alone, with its background work or many clients in the way. */
final class Pressure {
    private static final int CLIENT_COUNT = 32;
    private static final int PASS_COUNT = 20;

    private final Lab lab;

    Pressure(Lab lab) {
        this.lab = lab;
    }

    /** A client's waits while a volume that shared every container with its own is deleted and collected. */
    void latency() throws IOException {
        long sizeBytes = lab.bytes(Lab.GIB);
        Fio fill = Fio.fill(sizeBytes, 1);
        Fio overwrite = Fio.scatter(sizeBytes, 2).with("--io_size=" + sizeBytes / 2);
        Fio timed = Fio.writes("--rw=randrw --bs=4k --iodepth=32 --fsync=1024", sizeBytes, 3);
        Path reference = lab.newImage(sizeBytes);
        List.of(fill, overwrite, timed).forEach(job -> job.replay(reference));
        try (HapaxServer server = new HapaxServer(lab)) {
            fill.run(server.create("doomed", sizeBytes));
            server.command("volume", "clone", server.store, "doomed", "timed");
            String uri = server.uri("timed");
            overwrite.run(uri);
            lab.settle();
            Json before = server.stats();
            Json report = beside(timed, uri, tick -> {
                if (tick == 1) {
                    server.command("volume", "delete", server.store, "doomed");
                }
                server.command(tick > 0 ? "gc" : "stats", server.store);
            });
            noteWaits(Part.LATENCY, report, "read", "write");
            Json after = server.stats();
            lab.note(Part.LATENCY, "checkpoints", after.number("log_checkpoints") - before.number("log_checkpoints"));
            lab.note(
                    Part.LATENCY,
                    "freed",
                    (after.number("gc_freed_bytes") - before.number("gc_freed_bytes")) / Lab.MIB);
            Lab.verify(reference, uri);
        }
    }

    void fairness() throws IOException {
        long shareBytes = lab.bytes(16 * Lab.MIB);
        long sizeBytes = CLIENT_COUNT * shareBytes;
        try (HapaxServer server = new HapaxServer(lab)) {
            String uri = server.create("shared", sizeBytes);
            Fio.writes("--rw=write --bs=4k --iodepth=32", sizeBytes, 1)
                    .checksummed()
                    .run(uri);
            for (int round = 0; round < lab.rounds; round++) {
                List<Json> clients = Fio.writes("--rw=randrw --bs=4k --iodepth=8 --ramp_time=1", shareBytes, 2 + round)
                        .with("--numjobs=" + CLIENT_COUNT + " --offset_increment=" + shareBytes)
                        .checksummed()
                        .lasting(lab.count(4))
                        .runAll(uri);
                DoubleSummaryStatistics rates = clients.stream()
                        .mapToDouble(client -> client.number("read", "iops") + client.number("write", "iops"))
                        .summaryStatistics();
                lab.note(Part.FAIRNESS, "total", rates.getSum());
                lab.note(Part.FAIRNESS, "slowest over fastest", rates.getMin() / rates.getMax());
            }
            Fio.check(sizeBytes, "4k").run(uri);
        }
    }

    /** Nothing here asks for a collection or a checkpoint: the server has to keep up by itself. */
    void overwrite() throws IOException {
        long sizeBytes = lab.bytes(2 * Lab.GIB);
        try (HapaxServer server = new HapaxServer(lab)) {
            String uri = server.create("data", sizeBytes);
            Fio.fill(sizeBytes, PASS_COUNT + 1).run(uri);
            Path containers = server.store.resolve("containers");
            for (int pass = 1; pass <= PASS_COUNT; pass++) {
                DoubleSummaryStatistics mib = new DoubleSummaryStatistics();
                Json report = beside(Fio.scatter(sizeBytes, pass), uri, tick -> mib.accept(Lab.du(containers)));
                mib.accept(Lab.du(containers));
                lab.note(Part.OVERWRITE, "peak", mib.getMax() * Lab.MIB / sizeBytes);
                lab.note(Part.OVERWRITE, "rate", report.number("write", "iops"));
                noteWaits(Part.OVERWRITE, report, "write");
            }
            if (server.stats().number("filters", "byte-compare", "existing") > 0) {
                throw new IOException("fio's data was not unique");
            }
            Path reference = lab.newImage(sizeBytes);
            Fio.scatter(sizeBytes, PASS_COUNT).replay(reference);
            Lab.verify(reference, uri);
        }
    }

    private void noteWaits(Part part, Json report, String... directions) {
        double p99Nanos = 0;
        double worstNanos = report.number("sync", "lat_ns", "max");
        for (String direction : directions) {
            p99Nanos = Math.max(p99Nanos, report.number(direction, "clat_ns", "percentile", "99.000000"));
            worstNanos = Math.max(worstNanos, report.number(direction, "lat_ns", "max"));
        }
        lab.note(part, "p99", p99Nanos / 1e6);
        lab.note(part, "worst", worstNanos / 1e6);
    }

    @FunctionalInterface
    private interface Chore {
        void run(int tick) throws IOException;
    }

    /** Runs the job, and meanwhile the chore, with a quarter of a second between its turns. */
    private static Json beside(Fio job, String uri, Chore chore) throws IOException {
        FutureTask<Json> client = new FutureTask<>(() -> job.run(uri));
        new Thread(client, "fio").start();
        for (int tick = 0; !client.isDone(); tick++) {
            chore.run(tick);
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(250));
        }
        try {
            return requireNonNull(Uninterruptibles.getUninterruptibly(client));
        } catch (ExecutionException e) {
            throw new IOException(String.valueOf(e.getCause()), e);
        }
    }
}
