package dev.hapax.bench.system;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.SplittableRandom;

/** What reading in order costs when data is fresh, when it has been scattered, and after {@code hapax compact}. */
final class Ageing {
    static final List<String> STATES = List.of("fresh", "aged", "compacted");
    static final String VOLUME = "volume";
    static final String BACKUPS = "backups";
    private static final int NIGHT_COUNT = 30;
    private static final int EDIT_DISTANCE_BYTES = 512 << 10;
    private static final int MAX_EDIT_BYTES = 4096;
    private static final long WARM_UP_BYTES = 256 * Lab.MIB;

    private final Lab lab;

    Ageing(Lab lab) {
        this.lab = lab;
    }

    static String series(String subject, String state, String measure) {
        return subject + " " + state + " " + measure;
    }

    void run() throws IOException {
        rewrittenVolume();
        backups();
    }

    private void rewrittenVolume() throws IOException {
        long sizeBytes = lab.bytes(Lab.GIB);
        Path reference = lab.newImage(sizeBytes);
        try (HapaxServer server = newServer(sizeBytes)) {
            server.create(VOLUME, sizeBytes);
            Fio fill = Fio.fill(sizeBytes, 1);
            fill.run(server.uri(VOLUME));
            fill.replay(reference);
            measure(server, VOLUME, "fresh", reference);
            Fio half = Fio.scatter(sizeBytes, 2).with("--io_size=" + sizeBytes / 2);
            half.replay(reference);
            half.run(server.uri(VOLUME));
            compact(server, VOLUME, reference);
        }
    }

    private void backups() throws IOException {
        long sizeBytes = lab.bytes(256 * Lab.MIB);
        Path backup = lab.newImage(sizeBytes);
        Path first = lab.newImage(sizeBytes);
        Fio.fill(sizeBytes, 1).replay(first);
        Files.copy(first, backup, StandardCopyOption.REPLACE_EXISTING);
        SplittableRandom random = new SplittableRandom(1);
        try (HapaxServer server = newServer(sizeBytes)) {
            server.create(BACKUPS, sizeBytes, "fastcdc");
            for (int night = 0; night < NIGHT_COUNT; night++) {
                if (night > 0) {
                    edit(backup, random);
                }
                Lab.run("nbdcopy", "--flush", "--connections=1", backup, server.uri(BACKUPS));
                server.command("volume", "snapshot", server.store, BACKUPS, "n" + night);
                if (night == 0) {
                    measure(server, BACKUPS, "fresh", backup);
                }
            }
            compact(server, BACKUPS, backup);
            Lab.verify(first, server.uri(BACKUPS) + "@n0");
        }
    }

    /** Inserts new bytes here and there, which shifts all that follows. The file keeps its size. */
    private static void edit(Path file, SplittableRandom random) throws IOException {
        Path edited = file.resolveSibling("edited");
        try (InputStream in = new BufferedInputStream(Files.newInputStream(file));
                OutputStream out = new BufferedOutputStream(Files.newOutputStream(edited))) {
            for (long leftBytes = Files.size(file); leftBytes > 0; ) {
                byte[] inserted = new byte[1 + random.nextInt(MAX_EDIT_BYTES)];
                random.nextBytes(inserted);
                for (byte[] part : List.of(in.readNBytes(random.nextInt(2 * EDIT_DISTANCE_BYTES)), inserted)) {
                    int count = (int) Math.min(part.length, leftBytes);
                    out.write(part, 0, count);
                    leftBytes -= count;
                }
            }
        }
        Files.move(edited, file, StandardCopyOption.REPLACE_EXISTING);
    }

    private HapaxServer newServer(long sizeBytes) throws IOException {
        HapaxServer server = new HapaxServer(lab);
        try {
            server.create("holes", sizeBytes);
            long warmUpBytes = lab.bytes(WARM_UP_BYTES);
            Fio.fill(warmUpBytes, 3).run(server.create("warm", warmUpBytes));
            return server;
        } catch (IOException | AssertionError e) {
            server.close();
            throw e;
        }
    }

    private void compact(HapaxServer server, String volume, Path reference) throws IOException {
        measure(server, volume, "aged", reference);
        double seconds = Lab.seconds(server::compact);
        lab.note(Part.AGEING, volume + " seconds", seconds);
        measure(server, volume, "compacted", reference);
    }

    /** The server is never left idle, or it would put the data in order by itself. */
    private void measure(HapaxServer server, String volume, String state, Path reference) throws IOException {
        server.command("gc", server.store);
        server.stop();
        Path store = server.store;
        double warmUpMib = (double) lab.bytes(WARM_UP_BYTES) / Lab.MIB;
        double storeMib = Lab.du(store) - Lab.du(store.resolve("log"), store.resolve("reserve")) - warmUpMib;
        lab.note(Part.AGEING, series(volume, state, "size"), storeMib);
        lab.evict(store);
        server.start();
        read(server, "warm");
        // As many requests that read no file, which shows what the sockets add to the count.
        long socketCalls = read(server, "holes");
        long start = System.nanoTime();
        long calls = read(server, volume) - socketCalls;
        double mib = (double) Files.size(reference) / Lab.MIB;
        lab.note(Part.AGEING, series(volume, state, "speed"), mib / Lab.secondsSince(start));
        lab.note(Part.AGEING, series(volume, state, "calls"), calls / mib);
        Lab.verifyScattered(reference, server.uri(volume));
    }

    /** Reads a volume in order, and returns the server's read calls. */
    private static long read(HapaxServer server, String volume) throws IOException {
        long before = server.readCallCount();
        Lab.run("nbdcopy", "--no-extents", "--connections=1", "--requests=4", server.uri(volume), "null:");
        return server.readCallCount() - before;
    }
}
