package dev.hapax.bench.index;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.io.LocalDisk;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class IndexBenchmarkTest {
    /** The benchmark checks every answer itself. The folder is not under /tmp, which may lack direct I/O. */
    @ParameterizedTest
    @ValueSource(strings = {"hash", "flashstore", "bloomstore", "bufferhash", "rocksdb"})
    void runsEveryWorkload(String name) throws IOException {
        Path folder = Files.createTempDirectory(Path.of("target"), name).toAbsolutePath();
        ByteArrayOutputStream report = new ByteArrayOutputStream();
        try {
            new IndexBenchmark(name, 10_000, folder, new PrintStream(report, true, StandardCharsets.UTF_8)).run(200);
        } finally {
            new LocalDisk().deleteTree(folder);
        }
        assertThat(report.toString(StandardCharsets.UTF_8))
                .contains("Load: ", "Restart", "RAM")
                .contains(Workload.ALL.stream().map(Workload::name).toList());
    }
}
