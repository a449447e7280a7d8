package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Debian packages, unpacked under {@code target/} and never installed, so that the host keeps its kernel and services. */
final class DebianPackages {
    private static final Path CACHE = Hapax.CHECKOUT.resolve("test-vm/target/debian");

    private DebianPackages() {}

    /** The folder with the files of one package, without those of its dependencies. */
    static synchronized Path unpacked(String name) throws IOException {
        Path folder = CACHE.resolve(name);
        if (!Files.exists(folder)) {
            Path work = Files.createTempDirectory(Files.createDirectories(CACHE), "download");
            Tool download = Tool.of("apt-get", "download", name).in(work);
            if (download.run().status() != 0) {
                Tool.output("apt-get", "update");
                download.run().orFail();
            }
            Tool.output("dpkg-deb", "-x", onlyFile(work, "*.deb"), work.resolve("files"));
            Files.move(work.resolve("files"), folder);
        }
        return folder;
    }

    /** The files of the kernel that a metapackage, such as {@code linux-image-cloud-amd64}, stands for. */
    static Path kernel(String metapackage) throws IOException {
        Matcher version = Pattern.compile("Depends: (linux-image-\\S+)").matcher("");
        if (!version.reset(Tool.of("apt-cache", "depends", metapackage)
                        .env("LC_ALL", "C")
                        .run()
                        .out())
                .find()) {
            Tool.output("apt-get", "update");
            version.reset(Tool.of("apt-cache", "depends", metapackage)
                    .env("LC_ALL", "C")
                    .run()
                    .orFail()
                    .out());
            assertThat(version.find()).as("whether apt knows " + metapackage).isTrue();
        }
        return unpacked(version.group(1));
    }

    static Path onlyFile(Path folder, String glob) throws IOException {
        try (DirectoryStream<Path> matches = Files.newDirectoryStream(folder, glob)) {
            return Iterables.getOnlyElement(matches);
        }
    }
}
