package dev.hapax.bench.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Set;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The benchmarks' data is what they say it is, and their checks can fail. */
class WorkloadTest {
    @TempDir
    Path folder;

    @Test
    void theGenerationsHaveThePapersRedundancy() {
        int count = 65_536;
        Generations generations = new Generations(count);
        double first = LongStream.of(generations.first).distinct().count();
        double both = LongStream.concat(LongStream.of(generations.first), LongStream.of(generations.second))
                .distinct()
                .count();
        assertThat(1 - first / count).isCloseTo(0.325, within(0.002));
        assertThat(1 - (both - first) / count).isCloseTo(0.976, within(0.002));
    }

    @Test
    @Tag("heavy")
    void staleAndWrongDataFailTheChecks() throws IOException {
        Lab lab = new Lab(Path.of(System.getProperty("hapax.checkout")), folder, folder, 1, true, 1, Set.of());
        Path reference = lab.newImage(Lab.MIB);
        Fio.scatter(Lab.MIB, 1).replay(reference);
        try (HapaxServer server = new HapaxServer(lab)) {
            String uri = server.create("data", Lab.MIB);
            Fio.scatter(Lab.MIB, 1).run(uri);
            Lab.verify(reference, uri);
            Fio.scatter(Lab.MIB, 2).replay(reference);
            assertThatThrownBy(() -> Lab.verify(reference, uri)).hasMessageContaining("mismatch");

            Fio.fill(Lab.MIB, 3).checksummed().run(uri);
            Fio.check(Lab.MIB, "1M").run(uri);
            Lab.run("qemu-io", "-f", "raw", "-c", "write 512k 512", uri);
            assertThatThrownBy(() -> Fio.check(Lab.MIB, "1M").run(uri)).hasMessageContaining("verify failed");
        }
    }
}
