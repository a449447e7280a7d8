package dev.hapax.bench.system;

import dev.hapax.core.Labels;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** Hapax against other block servers. Every contender gets a new store each round, and the same commands. */
final class Speed {
    private static final Pattern ISCSI_RATE = Pattern.compile("iops average (\\d+)");
    private static final int READ_SECONDS = 3;

    private final Lab lab;

    @FunctionalInterface
    private interface Trial {
        void run(String name, Contender server) throws IOException;
    }

    Speed(Lab lab) {
        this.lab = lab;
    }

    void disks() throws IOException {
        List<Path> disks = lab.disks();
        double dataMib = Lab.du(disks);
        contest(List.of(Contender.NBDKIT, Contender.QEMU_NBD), (name, server) -> {
            List<String> uris = copyIn(Part.INGEST, name, server, disks, dataMib);
            if (lab.wants(Part.READ)) {
                double seconds = Lab.seconds(() -> uris.forEach(uri -> Lab.run("nbdcopy", uri, "null:")));
                lab.note(Part.READ, name, dataMib / seconds);
            }
            if (lab.wants(Part.RANDOM_READ)) {
                Fio reads = Fio.randomReads(Files.size(disks.get(2)), lab.count(READ_SECONDS));
                lab.note(Part.RANDOM_READ, name, reads.run(uris.get(2)).number("read", "iops"));
            }
            if (lab.wants(Part.AGAIN)) {
                server.restart();
                copyIn(Part.AGAIN, name, server, disks, dataMib);
            }
        });
    }

    /** The comparison at the end also leaves every contender's files in the page cache. */
    private List<String> copyIn(Part part, String name, Contender server, List<Path> disks, double dataMib)
            throws IOException {
        Map<Path, String> uris = new LinkedHashMap<>();
        for (Path disk : disks) {
            uris.put(disk, server.create(Labels.of(part) + uris.size(), Files.size(disk)));
            // nbdcopy would drop from the page cache what it had to fetch, so it must not be the first to read.
            Lab.run("dd", "if=" + disk, "of=/dev/null", "bs=1M");
        }
        lab.settle();
        double seconds = Lab.seconds(() -> uris.forEach((disk, uri) -> Lab.run("nbdcopy", "--flush", disk, uri)));
        lab.note(part, name, dataMib / seconds);
        uris.forEach(server::verify);
        return List.copyOf(uris.values());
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
            Json report = job.run(uri);
            lab.note(
                    part,
                    name,
                    part == Part.UNIQUE ? Fio.mibPerSecond(report, "write") : report.number("write", "iops"));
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
                double seconds = Lab.seconds(
                        () -> Lab.run("qemu-img", "bench", "-f", "raw", "-s", "128k", "-d", 16, "-c", count, uri));
                lab.note(Part.ISCSI_READ, name, Files.size(disk) / seconds / Lab.MIB);
            }
            if (lab.wants(Part.ISCSI_RANDOM_READ)) {
                String output = Lab.run("iscsi-perf", "-r", "-b", 8, "-m", 32, "-t", lab.count(READ_SECONDS + 1), uri);
                MatchResult last = ISCSI_RATE
                        .matcher(output)
                        .results()
                        .reduce((earlier, later) -> later)
                        .orElseThrow(() -> new IOException("iscsi-perf gave no rate: " + output));
                lab.note(Part.ISCSI_RANDOM_READ, name, Double.parseDouble(last.group(1)));
            }
        });
    }

    private void contest(List<String> peers, Trial trial) throws IOException {
        List<String> names = new ArrayList<>(List.of(Contender.HAPAX));
        names.addAll(lab.hapaxOnly ? List.of() : peers);
        String[] options = peers.contains(Contender.TGT) ? new String[] {"--iscsi", "0"} : new String[0];
        for (int round = 0; round < lab.rounds; round++) {
            for (String name : Lab.inTurn(names, round)) {
                try (Contender server =
                        name.equals(Contender.HAPAX) ? new HapaxServer(lab, options) : new Peer(lab, name)) {
                    trial.run(name, server);
                }
            }
        }
    }
}
