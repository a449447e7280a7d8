package dev.hapax.bench.system;

import com.google.common.io.MoreFiles;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** How much disk the corpus takes. Sizes hardly vary, so each is measured once. */
final class Space {
    static final String BORG = "borg";
    static final String BORG_DEFAULT = "borg at zstd 3";
    private static final String BEFORE_COMPACT = " before `compact`";
    static final String LOOSE = Contender.HAPAX + BEFORE_COMPACT;
    static final String RESTIC = "restic";
    static final String KILLED_STORE = "killed store";
    static final String WHOLE_STORE = "whole store";

    private final Lab lab;

    Space(Lab lab) {
        this.lab = lab;
    }

    void sizes() throws IOException {
        if (lab.wants(Part.SIZE_DISKS)) {
            compare(Part.SIZE_DISKS, lab.disks(), "fixed");
        }
        if (lab.wants(Part.SIZE_BACKUPS)) {
            compare(Part.SIZE_BACKUPS, lab.backups(), "fastcdc");
        }
    }

    private void compare(Part part, List<Path> files, String chunker) throws IOException {
        for (String name : lab.contenders(List.of(BORG, BORG_DEFAULT, RESTIC))) {
            double mib = switch (name) {
                case BORG -> borg(files, 9);
                case BORG_DEFAULT -> borg(files, 3);
                case RESTIC -> restic(files);
                default -> hapax(part, name, files, chunker);
            };
            lab.note(part, name, mib);
        }
    }

    private double hapax(Part part, String name, List<Path> files, String chunker) throws IOException {
        try (HapaxServer server = HapaxServer.named(lab, name)) {
            for (Path file : files) {
                Lab.run("nbdcopy", "--flush", file, server.create(volume(file), Files.size(file), chunker));
            }
            lab.note(part, name + BEFORE_COMPACT, server.stoppedMib());
            server.compact();
            double mib = server.stoppedMib();
            verify(server, files);
            return mib;
        }
    }

    /** Chunks of about 8 KiB are borg's best on this corpus. */
    private double borg(List<Path> files, int zstdLevel) throws IOException {
        Path home = lab.newFolder();
        Path repository = home.resolve("repository");
        List<Object> create = List.of(
                "create",
                "--compression=zstd," + zstdLevel,
                "--chunker-params=buzhash,10,23,13,4095",
                repository + "::all");
        for (Tool step :
                List.of(Lab.tool("borg", "init", "--encryption=none", repository), Lab.tool("borg", create, files))) {
            step.env("BORG_BASE_DIR", home.toString()).run().orFail();
        }
        return Lab.du(repository);
    }

    private double restic(List<Path> files) throws IOException {
        Path repository = lab.newFolder();
        List<Object> restic = List.of("restic", "--no-cache", "--repo", repository);
        for (Tool step :
                List.of(Lab.tool(restic, "init", "--repository-version=2"), Lab.tool(restic, "backup", files))) {
            step.env("RESTIC_PASSWORD", "benchmark").run().orFail();
        }
        return Lab.du(repository);
    }

    /** A newcomer's first run. The store is measured as the kill left it, and again after recovery and `compact`. */
    void afterKill() throws IOException {
        List<Path> disks = lab.disks();
        try (HapaxServer server = new HapaxServer(lab)) {
            for (Path disk : disks) {
                String uri = server.create(volume(disk), Files.size(disk));
                Lab.run("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", disk, uri);
            }
            server.kill();
            lab.note(Part.CORPUS, KILLED_STORE, Lab.du(server.store));
            server.start();
            server.compact();
            verify(server, disks);
            lab.note(Part.CORPUS, WHOLE_STORE, Lab.du(server.store));
        }
    }

    private static void verify(HapaxServer server, List<Path> files) throws IOException {
        for (Path file : files) {
            Lab.verify(file, server.uri(volume(file)));
        }
    }

    private static String volume(Path file) {
        return MoreFiles.getNameWithoutExtension(file);
    }
}
