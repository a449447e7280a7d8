package dev.hapax.bench.system;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;

/** What snapshots cost to take, and to read through. */
final class Snapshots {
    static final String LAYERED = "layered";
    static final String FLAT = "flat";
    private static final int SNAPSHOT_COUNT = 100;
    private static final int WRITES_PER_SNAPSHOT = 64;

    private final Lab lab;

    Snapshots(Lab lab) {
        this.lab = lab;
    }

    /** Two volumes get the same writes, and so the same chunks. Only one of them has snapshots in between. */
    void run() throws IOException {
        long sizeBytes = lab.bytes(Lab.GIB);
        Fio fill = Fio.fill(sizeBytes, 1);
        Path reference = lab.newImage(sizeBytes);
        fill.replay(reference);
        // Or the server's syncs would queue behind the writeback of this file.
        lab.settle();
        try (HapaxServer server = new HapaxServer(lab)) {
            fill.run(server.create("timed", sizeBytes));
            timeCommands(lab, Part.SNAPSHOTS, server, "timed", 1);
            fill.run(server.create(FLAT, sizeBytes));
            fill.run(server.create(LAYERED, sizeBytes));
            Random random = new Random(1);
            StringBuilder all = new StringBuilder();
            for (int snapshot = 1; snapshot <= SNAPSHOT_COUNT; snapshot++) {
                String command = "write -P " + snapshot + " ";
                String writes = random.longs(lab.count(WRITES_PER_SNAPSHOT), 0, sizeBytes / 4096)
                        .mapToObj(chunk -> command + chunk * 4096 + " 4k\n")
                        .collect(Collectors.joining());
                qemuIo(server.uri(LAYERED), writes);
                server.command("volume", "snapshot", server.store, LAYERED, "s" + snapshot);
                all.append(writes);
            }
            qemuIo(server.uri(FLAT), all.toString());
            qemuIo(reference, all.toString());
            for (int round = 0; round < lab.rounds; round++) {
                for (String volume : Lab.inTurn(List.of(FLAT, LAYERED), round)) {
                    read(server, volume, sizeBytes);
                }
            }
            Lab.verify(reference, server.uri(FLAT));
            Lab.verify(reference, server.uri(LAYERED));
        }
    }

    /** After a restart no cached mapping hides the layers. A third volume warms the compiler and the page cache. */
    private void read(HapaxServer server, String volume, long sizeBytes) throws IOException {
        server.restart();
        Lab.run("nbdcopy", server.uri("timed"), "null:");
        String uri = server.uri(volume);
        double seconds = Lab.seconds(() -> Lab.run("nbdcopy", uri, "null:"));
        lab.note(Part.SNAPSHOTS, volume + " sequential", sizeBytes / seconds / Lab.MIB);
        lab.note(
                Part.SNAPSHOTS,
                volume + " random",
                Fio.randomReads(sizeBytes, 2).run(uri).number("read", "iops"));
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
