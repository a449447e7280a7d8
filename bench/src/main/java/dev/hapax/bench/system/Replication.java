package dev.hapax.bench.system;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.bench.system.SshLink.Cost;
import java.io.IOException;
import java.io.InputStream;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/** {@code hapax replicate} beside {@code rsync -z}, over the same link, without delay and with it. */
final class Replication {
    static final String RSYNC = "rsync";
    static final String DISKS = "disks";
    static final String FIRST = "first copy";
    static final String CHANGE = "change";
    static final String SECONDS = "seconds";
    static final String LINK_MIB = "MiB";
    static final String OWN_MIB = "MiB by its own count";
    static final int DELAY_MILLIS = 50;
    static final List<Integer> DELAYS = List.of(0, DELAY_MILLIS);

    private static final String LARGE = "large";
    private static final long LARGE_BYTES = 256 * Lab.GIB;
    private static final int PIECE_BYTES = (int) Lab.MIB;

    private final Lab lab;

    /** For the transfers that read whole images, which take most of the time. */
    private final int longRounds;

    Replication(Lab lab) {
        this.lab = lab;
        this.longRounds = Math.max(1, lab.rounds / 3);
    }

    static String series(String contender, String work, int delayMillis, String measure) {
        return contender + ", " + work + " at " + delayMillis + " ms, " + measure;
    }

    /** The series with the GiB of the image that gets the change. */
    static String imageSize(String contender) {
        return contender + ", image GiB";
    }

    void run() throws IOException {
        List<Path> disks = lab.disks();
        try (SshLink link = new SshLink(lab)) {
            copyDisks(link, disks);
            replicateChanges(link, disks);
            if (!lab.hapaxOnly) {
                rsyncChanges(link, disks);
            }
        }
    }

    private void copyDisks(SshLink link, List<Path> disks) throws IOException {
        try (HapaxServer source = new HapaxServer(lab)) {
            for (Path disk : disks) {
                copyIn(source, disk, volume(disk));
            }
            // It runs only in its own turns, so each finds it equally warm, and its idle work takes no time from rsync.
            source.stop();
            for (int round = 0; round < longRounds; round++) {
                for (int delay : Lab.inTurn(DELAYS, round)) {
                    for (String name : Lab.inTurn(lab.contenders(List.of(RSYNC)), round)) {
                        if (name.equals(RSYNC)) {
                            rsyncDisks(link, delay, disks);
                        } else {
                            replicateDisks(link, delay, source, disks);
                        }
                    }
                }
            }
        }
    }

    private void replicateDisks(SshLink link, int delay, HapaxServer source, List<Path> disks) throws IOException {
        source.start();
        try (HapaxServer target = new HapaxServer(lab)) {
            List<String> volumes = disks.stream().map(Replication::volume).toList();
            replicate(link, DISKS, delay, source, target, volumes);
            source.stop();
            for (Path disk : disks) {
                Lab.verify(disk, target.uri(volume(disk)));
            }
        }
    }

    private void rsyncDisks(SshLink link, int delay, List<Path> disks) throws IOException {
        Path target = lab.newFolder();
        warm(disks);
        rsync(link, DISKS, delay, List.of("--sparse"), disks, target);
        for (Path disk : disks) {
            Lab.verify(disk, target.resolve(disk.getFileName()).toString());
        }
        Lab.delete(target);
    }

    private void replicateChanges(SshLink link, List<Path> disks) throws IOException {
        long sizeBytes = lab.bytes(LARGE_BYTES);
        Path reference = spread(disks, sizeBytes);
        lab.note(Part.REPLICATION, imageSize(Contender.HAPAX), (double) sizeBytes / Lab.GIB);
        try (HapaxServer source = new HapaxServer(lab);
                HapaxServer target = new HapaxServer(lab)) {
            copyIn(source, reference, LARGE);
            replicate(link, FIRST, 0, source, target, List.of(LARGE));
            int seed = 0;
            for (int round = 0; round < lab.rounds; round++) {
                for (int delay : Lab.inTurn(DELAYS, round)) {
                    Fio change = change(sizeBytes, ++seed);
                    change.run(source.uri(LARGE));
                    change.replay(reference);
                    source.command("volume", "snapshot", source.store, LARGE, "change-" + seed);
                    replicate(link, CHANGE, delay, source, target, List.of(LARGE));
                }
            }
            // Each snapshot is built on the one before, so the last shows what any of them lacks.
            Lab.verify(reference, target.uri(LARGE));
        }
        Files.delete(reference);
    }

    /** rsync reads all of an image on both sides, holes too. So it gets the same data without the space between. */
    private void rsyncChanges(SshLink link, List<Path> disks) throws IOException {
        long sizeBytes = totalBytes(disks);
        Path image = spread(disks, sizeBytes);
        lab.note(Part.REPLICATION, imageSize(RSYNC), (double) sizeBytes / Lab.GIB);
        Path target = lab.newFolder();
        Path copy = target.resolve(image.getFileName());
        Lab.run("cp", image, copy);
        int seed = 0;
        for (int round = 0; round < longRounds; round++) {
            for (int delay : Lab.inTurn(DELAYS, round)) {
                change(sizeBytes, ++seed).replay(image);
                warm(List.of(image, copy));
                rsync(link, CHANGE, delay, List.of("--inplace", "--ignore-times"), List.of(image), target);
                Lab.verify(image, copy.toString());
            }
        }
    }

    /** 256 writes of 4 KiB, anywhere. They leave a file in the page cache. */
    private static Fio change(long sizeBytes, int seed) {
        return Fio.writes("--rw=randwrite --bs=4k --io_size=1M --invalidate=0", sizeBytes, seed);
    }

    private void replicate(
            SshLink link, String work, int delay, HapaxServer source, HapaxServer target, List<String> volumes)
            throws IOException {
        String place = SshLink.HOST + ":" + target.store;
        double[] ownBytes = {0};
        Cost cost = link.measure(delay, shell -> {
            for (String volume : volumes) {
                String said = Lab.run(lab.hapax(), "replicate", source.store, volume, place, "--rsh", shell, "--json");
                ownBytes[0] += new Json(JSON.std.mapFrom(said)).number("link_bytes");
            }
        });
        if (cost.bytes() < ownBytes[0]) {
            throw new IOException("Hapax counted " + ownBytes[0] + " bytes, but only " + cost.bytes() + " crossed");
        }
        note(Contender.HAPAX, work, delay, cost);
        lab.note(Part.REPLICATION, series(Contender.HAPAX, work, delay, OWN_MIB), ownBytes[0] / Lab.MIB);
    }

    private void rsync(SshLink link, String work, int delay, List<String> options, List<Path> files, Path target)
            throws IOException {
        String place = SshLink.HOST + ":" + target + "/";
        Cost cost = link.measure(delay, shell -> Lab.run(RSYNC, "-z", "--fsync", options, "-e", shell, files, place));
        note(RSYNC, work, delay, cost);
    }

    private void note(String contender, String work, int delay, Cost cost) {
        lab.note(Part.REPLICATION, series(contender, work, delay, SECONDS), cost.seconds());
        lab.note(Part.REPLICATION, series(contender, work, delay, LINK_MIB), (double) cost.bytes() / Lab.MIB);
    }

    private static void copyIn(HapaxServer server, Path image, String volume) throws IOException {
        Lab.run("nbdcopy", "--flush", "--destination-is-zero", image, server.create(volume, Files.size(image)));
        server.command("volume", "snapshot", server.store, volume, "first");
    }

    private static String volume(Path disk) {
        return String.valueOf(disk.getFileName()).replace(".img", "");
    }

    /** Brings files into the page cache, with their holes. */
    private static void warm(List<Path> files) {
        files.forEach(file -> Lab.run("dd", "if=" + file, "of=/dev/null", "bs=1M"));
    }

    /** A sparse image with the disks' pieces at even distances, taken from each disk in turn. */
    private Path spread(List<Path> disks, long sizeBytes) throws IOException {
        Path image = lab.newImage(sizeBytes);
        long strideBytes = sizeBytes / (totalBytes(disks) / PIECE_BYTES) / 4096 * 4096;
        byte[] piece = new byte[PIECE_BYTES];
        byte[] zeros = new byte[PIECE_BYTES];
        try (RandomAccessFile out = new RandomAccessFile(image.toFile(), "rw")) {
            for (int disk = 0; disk < disks.size(); disk++) {
                try (InputStream in = Files.newInputStream(disks.get(disk))) {
                    for (long slot = disk; in.readNBytes(piece, 0, PIECE_BYTES) == PIECE_BYTES; slot += disks.size()) {
                        if (!Arrays.equals(piece, zeros)) {
                            out.seek(slot * strideBytes);
                            out.write(piece);
                        }
                    }
                }
            }
        }
        return image;
    }

    /** The corpus's disks are of one size. */
    private static long totalBytes(List<Path> disks) throws IOException {
        return disks.size() * Files.size(disks.get(0));
    }
}
