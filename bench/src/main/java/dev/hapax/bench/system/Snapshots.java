package dev.hapax.bench.system;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;

/** What snapshots cost to take, to read through and to delete. */
final class Snapshots {
    static final String LAYERED = "layered";
    static final String FLAT = "flat";
    static final List<String> VIEWS = List.of("oldest snapshot", "middle snapshot", "volume");
    static final List<String> WORKS = List.of("map", "export", "random read");
    static final String DROP = "drop";
    private static final String TIMED = "timed";
    private static final int FILLED_GIB = 8;
    private static final int SNAPSHOT_COUNT = 1000;
    private static final int WRITES_PER_SNAPSHOT = 64;

    private final Lab lab;

    /** As much again follows that has only the scattered writes, so that maps have holes to find. */
    private final long filledBytes;

    Snapshots(Lab lab) {
        this.lab = lab;
        this.filledBytes = lab.bytes(lab.sizeGib.orElse(FILLED_GIB) * Lab.GIB);
    }

    static String series(String volume, String view, String work, String measure) {
        return String.join(", ", volume, view, work, measure);
    }

    /** Two volumes get the same writes, and so the same chunks. Only one of them has snapshots in between. */
    void run() throws IOException {
        try (HapaxServer server = new HapaxServer(lab)) {
            Fio.fill(lab.bytes(Lab.GIB), 1).run(server.create(TIMED, lab.bytes(Lab.GIB)));
            timeCommands(lab, Part.SNAPSHOTS, server, TIMED, 1);
            for (String volume : List.of(FLAT, LAYERED)) {
                Fio.fill(filledBytes, 2).compressible().run(server.create(volume, 2 * filledBytes));
            }
            for (int snapshot = 0; snapshot < SNAPSHOT_COUNT; snapshot++) {
                server.command("volume", "snapshot", server.store, LAYERED, "s" + snapshot);
                qemuIo(server.uri(LAYERED), writes(snapshot, snapshot + 1));
            }
            compare(server, VIEWS.get(0), LAYERED + "@s0");
            qemuIo(server.uri(FLAT), writes(0, SNAPSHOT_COUNT / 2));
            compare(server, VIEWS.get(1), LAYERED + "@s" + SNAPSHOT_COUNT / 2);
            qemuIo(server.uri(FLAT), writes(SNAPSHOT_COUNT / 2, SNAPSHOT_COUNT));
            compare(server, VIEWS.get(2), LAYERED);
            drop(server);
        }
    }

    /** The writes between two snapshots. */
    private String writes(int fromSnapshot, int toSnapshot) {
        StringBuilder writes = new StringBuilder();
        for (int snapshot = fromSnapshot; snapshot < toSnapshot; snapshot++) {
            String command = "write -P " + (1 + snapshot % 255) + " ";
            new SplittableRandom(snapshot)
                    .longs(lab.count(WRITES_PER_SNAPSHOT), 0, 2 * filledBytes / 4096)
                    .forEach(
                            chunk -> writes.append(command).append(chunk * 4096).append(" 4k\n"));
        }
        return writes.toString();
    }

    /** Measures one view of the layered volume against the flat one, which has just caught up with it. */
    private void compare(HapaxServer server, String view, String name) throws IOException {
        for (int round = 0; round < lab.rounds; round++) {
            for (String volume : Lab.inTurn(List.of(FLAT, LAYERED), round)) {
                // A restart empties the caches. A third volume warms the compiler.
                server.restart();
                Lab.run("nbdcopy", server.uri(TIMED), "null:");
                String uri = server.uri(volume.equals(FLAT) ? FLAT : name);
                time(server, volume, view, WORKS.get(0), () -> Lab.run("nbdinfo", "--map", "--totals", uri));
                time(server, volume, view, WORKS.get(1), () -> Lab.run("nbdcopy", uri, "null:"));
                Fio reads = new Fio("--rw=randread --bs=4k --iodepth=32 --norandommap --size=" + filledBytes
                        + " --io_size=" + lab.bytes(Lab.GIB));
                time(server, volume, view, WORKS.get(2), () -> reads.run(uri));
            }
        }
        Lab.run("qemu-img", "compare", "-f", "raw", "-F", "raw", server.uri(FLAT), server.uri(name));
    }

    private void time(HapaxServer server, String volume, String view, String work, Lab.Work run) throws IOException {
        double cpuSeconds = server.cpuSeconds();
        lab.note(Part.SNAPSHOTS, series(volume, view, work, "seconds"), Lab.seconds(run));
        lab.note(Part.SNAPSHOTS, series(volume, view, work, "cpu"), server.cpuSeconds() - cpuSeconds);
    }

    /** A collection before and after makes sure that all of the delete's work is counted, and no other. */
    private void drop(HapaxServer server) throws IOException {
        server.command("volume", "snapshot", server.store, FLAT, "dropped");
        qemuIo(server.uri(FLAT), "write -P 1 0 4k\n");
        server.command("gc", server.store);
        server.restart();
        double before = server.writtenBytes();
        server.command("volume", "delete", server.store, FLAT + "@dropped");
        server.command("gc", server.store);
        lab.note(Part.SNAPSHOTS, DROP, (server.writtenBytes() - before) / Lab.MIB);
    }

    /** Times the commands from the request to the reply, each on a volume that has just been written to. */
    static void timeCommands(Lab lab, Part part, HapaxServer server, String volume, int gib) throws IOException {
        // The first use of a command loads its classes.
        server.command("volume", "snapshot", server.store, "default", "first");
        server.command("volume", "clone", server.store, "default", "first");
        Path head = lab.newImage(Lab.MIB);
        Lab.run("qemu-img", "dd", "-f", "raw", "bs=1M", "count=1", "if=" + server.uri(volume), "of=" + head);
        for (int round = 0; round < lab.rounds; round++) {
            for (String verb : List.of("snapshot", "clone")) {
                qemuIo(server.uri(volume), "write -P 1 0 1M\n");
                Lab.run("nbdcopy", head, server.uri(volume));
                String name = verb + round;
                double seconds = Lab.seconds(() -> server.command("volume", verb, server.store, volume, name));
                lab.note(part, Growth.series(verb, gib), 1000 * seconds);
            }
        }
    }

    private static void qemuIo(Object image, String commands) {
        Lab.tool("qemu-io", "-f", "raw", "-t", "writeback", image)
                .input(commands.getBytes(StandardCharsets.UTF_8))
                .run()
                .orFail();
    }
}
