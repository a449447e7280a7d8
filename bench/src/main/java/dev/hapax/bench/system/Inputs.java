package dev.hapax.bench.system;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Two inputs that do not fit 4 KiB chunks: a partition at sector 63, and writes of one sector. */
final class Inputs {
    static final List<String> WAYS = List.of("NBD", "iSCSI", "`import`");
    static final List<Integer> DEPTHS = List.of(1, 16);
    private static final int SECTOR = 512;

    private final Lab lab;

    Inputs(Lab lab) {
        this.lab = lab;
    }

    static String series(int depth) {
        return "depth " + depth;
    }

    void run() throws IOException {
        Path fileSystem = lab.disks().get(0);
        Path usual = partitioned(fileSystem, 2048);
        Path old = partitioned(fileSystem, 63);
        for (String way : WAYS) {
            // With one codec, so that the sizes do not depend on how busy the cores were.
            try (HapaxServer server = way.equals("iSCSI")
                    ? new HapaxServer(lab, "--set", "compression=zstd", "--iscsi", "0")
                    : new HapaxServer(lab, "--set", "compression=zstd")) {
                double first = copyIn(server, way, usual, "usual");
                lab.note(Part.INPUTS, way, 100 * (copyIn(server, way, old, "old") / first - 1));
            }
        }
        for (int round = 0; round < lab.rounds; round++) {
            for (int depth : DEPTHS) {
                lab.note(Part.INPUTS, series(depth), writtenBytes(SECTOR, depth) / writtenBytes(4096, depth));
            }
        }
    }

    private Path partitioned(Path fileSystem, int firstSector) throws IOException {
        ByteBuffer table = ByteBuffer.allocate(SECTOR).order(ByteOrder.LITTLE_ENDIAN);
        table.put(450, (byte) 0x83).putInt(454, firstSector).putInt(458, (int) (Files.size(fileSystem) / SECTOR));
        Path disk = Files.write(
                lab.newFolder().resolve("disk"),
                table.putShort(510, (short) 0xAA55).array());
        Lab.run(
                "dd",
                "if=" + fileSystem,
                "of=" + disk,
                "bs=64K",
                "conv=sparse,notrunc",
                "oflag=seek_bytes",
                "seek=" + firstSector * SECTOR);
        Lab.run("truncate", "-s", Files.size(fileSystem) + Lab.MIB, disk);
        return disk;
    }

    /** Returns the size of the store after it. */
    private double copyIn(HapaxServer server, String way, Path disk, String volume) throws IOException {
        switch (way) {
            case "NBD" -> Lab.run("nbdcopy", "--flush", disk, server.create(volume, Files.size(disk)));
            case "iSCSI" ->
                Lab.run(
                        "qemu-img",
                        "convert",
                        "-n",
                        "-f",
                        "raw",
                        "-O",
                        "raw",
                        disk,
                        server.create(volume, Files.size(disk)));
            default -> Lab.run(lab.hapax(), "import", server.store, disk, volume);
        }
        // Before anything reads it, and at once, so that no garbage has been collected.
        double mib = server.stoppedMib();
        Lab.verify(disk, server.uri(volume));
        return mib;
    }

    private double writtenBytes(int requestBytes, int depth) throws IOException {
        long sizeBytes = lab.bytes(32 * Lab.MIB);
        Fio job = Fio.writes("--rw=write --bs=" + requestBytes + " --iodepth=" + depth, sizeBytes, 1);
        Path reference = lab.newImage(sizeBytes);
        job.replay(reference);
        try (HapaxServer server = new HapaxServer(lab)) {
            String uri = server.create("data", sizeBytes);
            lab.settle();
            double before = server.writtenBytes();
            job.run(uri);
            server.stats();
            double bytes = server.writtenBytes() - before;
            Lab.verify(reference, uri);
            return bytes;
        }
    }
}
