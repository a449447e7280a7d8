package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** The {@code hapax} command, as this build has packaged it. */
final class Hapax {
    static final Path CHECKOUT = Path.of(System.getProperty("hapax.checkout"));
    private static final Path LAUNCHER = CHECKOUT.resolve("cli/target/hapax/bin/hapax");

    private Hapax() {}

    static Tool.Result run(Object... arguments) {
        return Tool.of(command(arguments)).run();
    }

    static List<String> command(Object... arguments) {
        assertThat(LAUNCHER).as("the launcher, which `mvn package` builds").isExecutable();
        return Stream.concat(Stream.of(LAUNCHER), Arrays.stream(arguments))
                .map(Object::toString)
                .toList();
    }
}
