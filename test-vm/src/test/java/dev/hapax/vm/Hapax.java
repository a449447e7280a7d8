package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** The {@code hapax} command, as this build has packaged it. */
public final class Hapax {
    public static final Path CHECKOUT = Path.of(System.getProperty("hapax.checkout"));

    /** The folder of {@code bin} and {@code lib}. Recording a release points it at that release's build. */
    public static final Path TREE = CHECKOUT.resolve(System.getProperty("hapax.tree", "cli/target/hapax"));

    private static final Path LAUNCHER = TREE.resolve("bin/hapax");

    private Hapax() {}

    static Tool.Result run(Object... arguments) {
        return Tool.of(command(arguments)).run();
    }

    public static List<String> command(Object... arguments) {
        assertThat(LAUNCHER).as("the launcher, which `mvn package` builds").isExecutable();
        ClassArchive.makeIfStale();
        return Stream.concat(Stream.of(LAUNCHER), Arrays.stream(arguments))
                .map(Object::toString)
                .toList();
    }
}
