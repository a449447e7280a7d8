package dev.hapax.bench.system;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/**
 * Hapax against other block servers, or encrypted against unencrypted. Every contender gets a new store each round, and
 * the same commands.
 */
final class Speed {
    private static final Pattern ISCSI_RATE = Pattern.compile("iops average (\\d+)");
    private static final int READ_SECONDS = 3;
    private static final int CLONE_COUNT = 8;

    /** The volumes that first get the disks have this and a number. */
    private static final String FIRST = "disk";

    private final Lab lab;

    @FunctionalInterface
    private interface Trial {
        void run(String name, Contender server) throws IOException;
    }

    Speed(Lab lab) {
        this.lab = lab;
    }

    /** A measurement, which gives its figure. */
    @FunctionalInterface
    private interface Figure {
        double take() throws IOException;
    }

    /** The series of a contender's CPU seconds. */
    static String cpu(String name) {
        return name + " CPU";
    }

    /** Notes a figure, and the CPU time that the server spent on it, for each of these parts. */
    private void measure(String name, Contender server, Figure figure, Part... parts) throws IOException {
        double before = server.cpuSeconds();
        double value = figure.take();
        double seconds = server.cpuSeconds() - before;
        for (Part part : parts) {
            lab.note(part, name, value);
            lab.note(part, cpu(name), seconds);
        }
    }

    void disks() throws IOException {
        List<Path> disks = lab.disks();
        contest(List.of(Contender.NBDKIT, Contender.QEMU_NBD), (name, server) -> {
            if (HapaxServer.goesBy(name)) {
                copyIn(name, server, disks, FIRST, Part.INGEST);
            } else {
                // Their second time would only be slower, by the page cache that the first has filled.
                copyIn(name, server, disks, FIRST, Part.INGEST, Part.AGAIN);
            }
            reads(name, server, disks, Part.READ, Part.RANDOM_READ);
            if (HapaxServer.goesBy(name) && lab.wants(Part.AGAIN)) {
                server.restart();
                copyIn(name, server, disks, "again", Part.AGAIN);
            }
            if (lab.wants(Part.READ_COMPACTED) || lab.wants(Part.RANDOM_READ_COMPACTED) || lab.wants(Part.CLONES)) {
                server.compact();
                verify(server, disks, FIRST);
                reads(name, server, disks, Part.READ_COMPACTED, Part.RANDOM_READ_COMPACTED);
                clones(name, server);
            }
        });
    }

    void limited() throws IOException {
        List<Path> disks = lab.disks();
        lab.onLimitedDisk(() -> contest(List.of(Contender.NBDKIT), (name, server) -> {
            copyIn(name, server, disks, FIRST, Part.LIMITED_INGEST);
            if (lab.wants(Part.LIMITED_READ)) {
                server.restart();
                lab.evict(server.folder());
                readBack(name, server, disks, Part.LIMITED_READ);
            }
        }));
    }

    private void copyIn(String name, Contender server, List<Path> disks, String prefix, Part... parts)
            throws IOException {
        Map<Path, String> uris = new LinkedHashMap<>();
        for (Path disk : disks) {
            uris.put(disk, server.create(prefix + uris.size(), Files.size(disk)));
            // nbdcopy would drop from the page cache what it had to fetch, so it must not be the first to read.
            Lab.run("dd", "if=" + disk, "of=/dev/null", "bs=1M");
        }
        double dataMib = Lab.du(disks);
        lab.settle();
        measure(
                name,
                server,
                () -> dataMib
                        / Lab.seconds(() -> uris.forEach((disk, uri) -> Lab.run("nbdcopy", "--flush", disk, uri))),
                parts);
        verify(server, disks, prefix);
    }

    /** It also leaves every contender's files in the page cache. */
    private static void verify(Contender server, List<Path> disks, String prefix) throws IOException {
        for (int index = 0; index < disks.size(); index++) {
            server.verify(disks.get(index), server.uri(prefix + index));
        }
    }

    private void reads(String name, Contender server, List<Path> disks, Part inOrder, Part atRandom)
            throws IOException {
        if (lab.wants(inOrder)) {
            readBack(name, server, disks, inOrder);
        }
        if (lab.wants(atRandom)) {
            Fio reads = Fio.randomReads(Files.size(disks.get(2)), lab.count(READ_SECONDS));
            measure(name, server, () -> reads.run(server.uri(FIRST + 2)).number("read", "iops"), atRandom);
        }
    }

    private void readBack(String name, Contender server, List<Path> disks, Part part) throws IOException {
        double dataMib = Lab.du(disks);
        Lab.Work all = () -> {
            for (int index = 0; index < disks.size(); index++) {
                Lab.run("nbdcopy", server.uri(FIRST + index), "null:");
            }
        };
        measure(name, server, () -> dataMib / Lab.seconds(all), part);
    }

    private void clones(String name, Contender server) throws IOException {
        if (!lab.wants(Part.CLONES)) {
            return;
        }
        List<String> uris = new ArrayList<>();
        while (uris.size() < CLONE_COUNT) {
            uris.add(server.cloneOf(server.uri(FIRST + 2), "clone" + uris.size()));
        }
        // That stretch of the disk has no holes.
        Fio job = new Fio("--rw=read --bs=128k --iodepth=4 --offset=" + lab.bytes(160 * Lab.MIB) + " --size="
                + lab.bytes(200 * Lab.MIB));
        measure(name, server, () -> Fio.mibPerSecond(job.runTogether(uris), "read"), Part.CLONES);
    }

    void writes() throws IOException {
        write(Part.UNIQUE, "--rw=write --bs=1M --iodepth=8", Lab.GIB);
        write(
                Part.RANDOM_WRITE,
                "--rw=randwrite --bs=4k --iodepth=32 --buffer_compress_percentage=50"
                        + " --dedupe_percentage=50 --dedupe_mode=working_set --dedupe_working_set_percentage=1",
                384 * Lab.MIB);
        write(Part.FLUSHED_WRITE, "--rw=randwrite --bs=4k --iodepth=1 --fsync=1", 36 * Lab.MIB);
    }

    private void write(Part part, String options, long fullBytes) throws IOException {
        if (!lab.wants(part)) {
            return;
        }
        long volumeBytes = lab.bytes(Lab.GIB);
        Fio job = Fio.writes(options + " --io_size=" + lab.bytes(fullBytes), volumeBytes, 1);
        Fio warmUp = Fio.writes(options + " --io_size=" + lab.bytes(fullBytes / 3), volumeBytes, 2);
        Path reference = lab.newImage(volumeBytes);
        job.replay(reference);
        contest(List.of(Contender.NBDKIT, Contender.QEMU_NBD), (name, server) -> {
            warmUp.run(server.create("warm-up", volumeBytes));
            String uri = server.create("timed", volumeBytes);
            lab.settle();
            measure(
                    name,
                    server,
                    () -> part == Part.UNIQUE
                            ? Fio.mibPerSecond(job.run(uri), "write")
                            : job.run(uri).number("write", "iops"),
                    part);
            Lab.verifyScattered(reference, uri);
        });
    }

    void iscsi() throws IOException {
        Path disk = lab.disks().get(2);
        contest(List.of(Contender.TGT), (name, server) -> {
            String uri = server.create("disk", Files.size(disk));
            Lab.run("qemu-img", "convert", "-n", "--target-is-zero", "-f", "raw", "-O", "raw", disk, uri);
            Lab.verify(disk, uri);
            lab.settle();
            if (lab.wants(Part.ISCSI_READ)) {
                // Whole passes, because holes and data are read at different speeds.
                long count = Files.size(disk) / (128 << 10);
                Lab.Work pass =
                        () -> Lab.run("qemu-img", "bench", "-f", "raw", "-s", "128k", "-d", 16, "-c", count, uri);
                measure(name, server, () -> Files.size(disk) / Lab.seconds(pass) / Lab.MIB, Part.ISCSI_READ);
            }
            if (lab.wants(Part.ISCSI_RANDOM_READ)) {
                measure(name, server, () -> iscsiRandomReads(uri), Part.ISCSI_RANDOM_READ);
            }
        });
    }

    private double iscsiRandomReads(String uri) throws IOException {
        String output = Lab.run("iscsi-perf", "-r", "-b", 8, "-m", 32, "-t", lab.count(READ_SECONDS + 1), uri);
        MatchResult last = ISCSI_RATE
                .matcher(output)
                .results()
                .reduce((earlier, later) -> later)
                .orElseThrow(() -> new IOException("iscsi-perf gave no rate: " + output));
        return Double.parseDouble(last.group(1));
    }

    private void contest(List<String> peers, Trial trial) throws IOException {
        String[] options = peers.contains(Contender.TGT) ? new String[] {"--iscsi", "0"} : new String[0];
        for (int round = 0; round < lab.rounds; round++) {
            for (String name : Lab.inTurn(lab.contenders(peers), round)) {
                try (Contender server =
                        HapaxServer.goesBy(name) ? HapaxServer.named(lab, name, options) : new Peer(lab, name)) {
                    trial.run(name, server);
                }
            }
        }
    }
}
