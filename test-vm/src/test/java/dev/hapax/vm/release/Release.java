package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.BuildCache;
import dev.hapax.vm.Hapax;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;

/** What was recorded of a release, in a folder of its own. */
public record Release(Path folder) {
    private static final Path ALL = Hapax.CHECKOUT.resolve("test-vm/releases");
    private static final String ARCHIVE_SUFFIX = ".tar.xz";

    public static Release named(String name) {
        return new Release(ALL.resolve(name));
    }

    static List<Release> all() throws IOException {
        try (Stream<Path> folders = Files.list(ALL)) {
            return folders.sorted().map(Release::new).toList();
        }
    }

    String commit() throws IOException {
        return Files.readString(folder.resolve("commit")).strip();
    }

    /** Its Debian package, built from its commit. */
    public Path deb() throws IOException {
        String script = """
                git -C "$1" archive --prefix=source/ "$2" | tar -x
                (cd source && mvn -B -q -pl cli -am -Dmaven.test.skip package)
                mv source/cli/target/hapax_*_all.deb hapax.deb
                rm -r source
                """;
        String commit = commit();
        return BuildCache.folder(
                        "release",
                        commit + script,
                        work -> Tool.of("bash", "-euo", "pipefail", "-c", script, "build", Hapax.CHECKOUT, commit)
                                .in(work)
                                .timeout(Duration.ofMinutes(15))
                                .run()
                                .orFail())
                .resolve("hapax.deb");
    }

    /** The file with the lines of its {@link Surface}. */
    Path surface() {
        return folder.resolve("surface.txt");
    }

    Path archive(String storeName) {
        return folder.resolve(storeName + ARCHIVE_SUFFIX);
    }

    List<String> storeNames() throws IOException {
        try (Stream<Path> files = Files.list(folder)) {
            List<String> names = files.map(file -> file.getFileName().toString())
                    .filter(name -> name.endsWith(ARCHIVE_SUFFIX))
                    .map(name -> name.replace(ARCHIVE_SUFFIX, ""))
                    .sorted()
                    .toList();
            assertThat(names).as("the stores of %s", this).isNotEmpty();
            return names;
        }
    }

    Specimen unpack(String storeName, Path into) throws IOException {
        Archive.unpack(archive(storeName), into);
        return new Specimen(into);
    }

    @Override
    public String toString() {
        return "release " + folder.getFileName();
    }
}
