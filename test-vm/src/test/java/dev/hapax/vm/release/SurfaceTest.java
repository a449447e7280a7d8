package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** A program that was written against a release's command or server goes on working. */
class SurfaceTest {
    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void allThatAReleaseOfferedIsStillThere(Release release, @TempDir Path scratch)
            throws IOException, InterruptedException {
        List<String> promised = Files.readAllLines(release.surface());
        assertThat(promised)
                .as("the kinds of fact in %s", release.surface())
                .map(line -> line.split(" ")[0])
                .contains("command", "flag", "setting", "json", "metric", "route", "target");

        Set<String> today = Surface.of(release, scratch);

        assertThat(promised.stream().filter(line -> !today.contains(line)))
                .as("what %s had, and is now gone or different", release)
                .isEmpty();
    }
}
