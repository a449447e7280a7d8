package dev.hapax.bench.index;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.LocalDisk;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class IndexBenchmarkTest {
    /** The benchmark checks every answer itself. The folder is not under /tmp, which may lack direct I/O. */
    @ParameterizedTest
    @ValueSource(strings = {"levels", "hash", "flashstore", "bloomstore", "bufferhash", "rocksdb"})
    void runsEveryWorkload(String name) throws IOException {
        Path folder = Files.createTempDirectory(Path.of("target"), name).toAbsolutePath();
        ByteArrayOutputStream report = new ByteArrayOutputStream();
        try {
            new IndexBenchmark(name, 10_000, folder, new PrintStream(report, true, StandardCharsets.UTF_8)).run(200);
        } finally {
            new LocalDisk().deleteTree(folder);
        }
        List<String> lines = report.toString(StandardCharsets.UTF_8).lines().toList();
        assertThat(lines.stream().map(line -> Reading.parse(line).row()))
                .containsExactlyInAnyOrderElementsOf(Stream.of(Figure.values())
                        .flatMap(figure -> figure.rows().stream())
                        .toList());
    }

    /** A copy of the open database's files is what a kill would leave. */
    @Test
    void rocksDbHasOnDiskWhatWasSyncedAndLogsNothingElse() throws IOException {
        Path folder = Files.createTempDirectory(Path.of("target"), "sync").toAbsolutePath();
        IndexKey synced = Keys.withHigh(1);
        IndexKey unsynced = Keys.withHigh(2);
        Disk disk = new LocalDisk();
        try (Subject subject = new RocksSubject(folder.resolve("open"), 2)) {
            subject.putRun(new long[] {synced.high()});
            subject.sync();
            subject.settle();
            subject.put(unsynced, Keys.addressOf(unsynced));
            Path copy = Files.createDirectory(folder.resolve("copy"));
            for (String name : disk.list(folder.resolve("open"))) {
                Files.copy(folder.resolve("open").resolve(name), copy.resolve(name));
            }
            try (Subject recovered = new RocksSubject(copy, 2)) {
                assertThat(recovered.get(synced)).isEqualTo(Keys.addressOf(synced));
                assertThat(recovered.get(unsynced)).isNull();
            }
        } finally {
            disk.deleteTree(folder);
        }
    }
}
