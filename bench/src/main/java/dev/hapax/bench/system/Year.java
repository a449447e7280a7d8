package dev.hapax.bench.system;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** A year or more of daily snapshots, replayed without the nights. */
final class Year {
    static final Span ONE = new Span(Part.YEAR, 16, List.of(60, 180, 270, 365), 180);

    /** Long enough for nearly all of the first day's data to be replaced, on a volume small enough to wait for. */
    static final Span THREE = new Span(Part.YEARS, 2, List.of(180, 365, 545, 730, 910, 1095), 545);

    private static final int KEPT_COUNT = 30;
    private static final String VOLUME = "daily";

    private final Lab lab;
    private final Span span;
    private final long sizeBytes;

    /** Figures are taken on the {@code days}, and those of the last are compared with those of {@code baseDay}. */
    record Span(Part part, int sizeGib, List<Integer> days, int baseDay) {}

    Year(Lab lab, Span span) {
        this.lab = lab;
        this.span = span;
        this.sizeBytes = lab.bytes(span.sizeGib * Lab.GIB);
    }

    static String series(String measure, int day) {
        return measure + " on day " + day;
    }

    void run() throws IOException {
        int keptCount = lab.count(KEPT_COUNT);
        try (HapaxServer server = new HapaxServer(lab)) {
            job(0).run(server.create(VOLUME, sizeBytes));
            int day = 0;
            for (int point : span.days) {
                int last = Math.max(day + keptCount, lab.count(point));
                live(server, day + 1, last - keptCount, keptCount);
                double cpuSeconds = server.cpuSeconds();
                double writtenBytes = server.writtenBytes();
                double seconds = Lab.seconds(() -> live(server, last - keptCount + 1, last, keptCount));
                note("seconds", point, seconds / keptCount);
                note("cpu", point, (server.cpuSeconds() - cpuSeconds) / keptCount);
                note("written", point, (server.writtenBytes() - writtenBytes) / keptCount / Lab.MIB);
                note("metadata", point, server.stats().number("metadata_bytes") / Lab.MIB);
                note("tree", point, Lab.du(server.store.resolve("index/blocks")));
                day = last;
            }
            verify(server, day - keptCount + 1, day);
        }
    }

    private void live(HapaxServer server, int firstDay, int lastDay, int keptCount) throws IOException {
        for (int day = firstDay; day <= lastDay; day++) {
            job(day).run(server.uri(VOLUME));
            server.command("volume", "snapshot", server.store, VOLUME, "d" + day);
            if (day > keptCount) {
                server.command("volume", "delete", server.store, VOLUME + "@d" + (day - keptCount));
            }
            // What a server does in the rest of the day: it releases the deleted blocks, and takes a checkpoint.
            server.stats();
        }
    }

    /** Day 0 fills the volume. */
    private Fio job(int day) {
        String changes = "--rw=randwrite --bs=16k --iodepth=32 --io_size=" + sizeBytes / 100;
        return (day == 0 ? Fio.fill(sizeBytes, 1) : Fio.writes(changes, sizeBytes, 1 + day)).compressible();
    }

    private void verify(HapaxServer server, int oldestDay, int lastDay) throws IOException {
        Path reference = lab.newImage(sizeBytes);
        for (int day = 0; day <= lastDay; day++) {
            job(day).replay(reference);
            if (day == oldestDay || day == (oldestDay + lastDay) / 2) {
                Lab.verify(reference, server.uri(VOLUME + "@d" + day));
            }
        }
        Lab.verify(reference, server.uri(VOLUME));
    }

    private void note(String measure, int day, double value) {
        lab.note(span.part, series(measure, day), value);
    }
}
