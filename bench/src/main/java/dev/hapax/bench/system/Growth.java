package dev.hapax.bench.system;

import com.fasterxml.jackson.jr.ob.JSON;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** The same work on a store of 2 GiB and on one ten times as large. */
final class Growth {
    static final int SMALL_GIB = 2;
    static final int LARGE_GIB = 20;

    private final Lab lab;

    Growth(Lab lab) {
        this.lab = lab;
    }

    static String series(String measure, int gib) {
        return measure + " at " + gib + " GiB";
    }

    void run() throws IOException {
        measure(SMALL_GIB);
        measure(LARGE_GIB);
    }

    private void measure(int gib) throws IOException {
        long sizeBytes = lab.bytes(gib * Lab.GIB);
        // Without a warm-up the compiler would slow the short run most, and so flatter the long one.
        long warmUpBytes = lab.bytes(Lab.GIB / 2);
        try (HapaxServer server = new HapaxServer(lab, "--set", "memory=512M")) {
            Fio.fill(warmUpBytes, 1).checksummed().run(server.create("warm-up", warmUpBytes));
            String uri = server.create("data", sizeBytes);
            lab.settle();
            Json written = Fio.fill(sizeBytes, 2).checksummed().run(uri);
            lab.note(Part.GROWTH, series("write", gib), Fio.mibPerSecond(written, "write"));
            if (server.stats().number("stored_bytes") < 0.99 * (sizeBytes + warmUpBytes)) {
                throw new IOException("fio's data was not unique and incompressible");
            }
            if (gib == LARGE_GIB) {
                Snapshots.timeCommands(lab, Part.GROWTH, server, "data", gib);
            }
            for (int round = 0; round < lab.rounds; round++) {
                killUnderLoad(server, round);
                lab.note(Part.GROWTH, series("recovery", gib), Lab.seconds(server::start));
            }
            Fio.check(warmUpBytes, "1M").run(server.uri("warm-up"));
            // Both sizes are read from the disk, though the page cache could hold the smaller.
            lab.evict(server.store.resolve("containers"));
            Json read = Fio.check(sizeBytes, "1M").run(server.uri("data"));
            lab.note(Part.GROWTH, series("read", gib), Fio.mibPerSecond(read, "read"));
            lab.note(Part.GROWTH, series("resident", gib), server.peakResidentMib());
            lab.note(Part.GROWTH, series("cat", gib), catSpeed(server));
            // The first use of a command loads its classes.
            server.command("volume", "delete", server.store, "warm-up");
            lab.note(
                    Part.GROWTH,
                    series("delete", gib),
                    1000 * Lab.seconds(() -> server.command("volume", "delete", server.store, "data")));
        }
    }

    /** What the disk and the page cache give at this size, with no server in between. */
    private double catSpeed(HapaxServer server) throws IOException {
        Path containers = server.store.resolve("containers");
        server.stop();
        lab.evict(containers);
        String cat = "set -o pipefail; find \"$0\" -type f -print0 | sort -z | xargs -0 -P4 -n8 cat >/dev/null";
        double seconds = Lab.seconds(() -> Lab.run("bash", "-c", cat, containers));
        server.start();
        return Lab.du(containers) / seconds;
    }

    /** Each round runs a second longer, so that the kills fall at different distances from a checkpoint. */
    private void killUnderLoad(HapaxServer server, int round) throws IOException {
        int seconds = lab.count(3) + round;
        List<String> command =
                Fio.scatter(Lab.GIB, 10 + round).lasting(seconds + 60).command(server.create("load" + round, Lab.GIB));
        try (Daemon load = new Daemon(lab.newFolder().resolve("fio.log"), Map.of(), command)) {
            load.await(() -> isAttached(server));
            Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(seconds));
            if (!load.isAlive()) {
                throw load.failure("ended before the kill");
            }
            server.kill();
        }
    }

    private static boolean isAttached(HapaxServer server) throws IOException {
        return new Json(JSON.std.listFrom(server.command("volume", "list", server.store, "--json")))
                .items().stream()
                        .anyMatch(volume -> !volume.get("clients").items().isEmpty());
    }
}
