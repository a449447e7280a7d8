package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.io.LocalDisk;
import dev.hapax.testkit.crash.Workload;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * The class-data archive that {@code HAPAX_JAVA_OPTS} names during these tests. They start hundreds of JVMs, and it takes
 * a quarter off each start. A JVM does without it if it is missing, or was made from other jars.
 */
final class ClassArchive {
    private static final AtomicBoolean BEGUN = new AtomicBoolean();

    private ClassArchive() {}

    static void makeIfStale() {
        String name = System.getProperty("hapax.classes");
        if (name == null || BEGUN.getAndSet(true)) {
            return;
        }
        Path archive = Path.of(name);
        try {
            if (archive.toFile().lastModified()
                    < Files.getLastModifiedTime(Hapax.TREE.resolve("lib/hapax.jar"))
                            .toMillis()) {
                Path folder = Files.createTempDirectory(archive.getParent(), "classes");
                Files.move(record(folder), archive, StandardCopyOption.ATOMIC_MOVE);
                new LocalDisk().deleteTree(folder);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static Path record(Path folder) throws IOException {
        Path archive = folder.resolve("archive");
        Path store = folder.resolve("store");
        Path key = Files.writeString(folder.resolve("key"), "key");
        Map<String, String> recording = Map.of("HAPAX_JAVA_OPTS", "-XX:ArchiveClassesAtExit=" + archive);
        try (Server server = Server.start(recording, store, "--set", "encryption.key-file=" + key)) {
            try (ServedStore target = new ServedStore(store, server.nbdPort())) {
                Workload workload = new Workload("v", 1 << 20, 1);
                for (int count = 0; count < 100; count++) {
                    workload.step(target);
                }
                target.run("check");
                target.run("stats", "--json");
            }
            assertThat(server.stop()).isZero();
        }
        return archive;
    }
}
