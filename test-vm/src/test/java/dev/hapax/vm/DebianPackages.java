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

/** Debian packages, unpacked in the {@link BuildCache} and never installed, so that the host keeps its kernel and services. */
final class DebianPackages {
    private DebianPackages() {}

    /** The folder with the files of one package, without those of its dependencies. */
    static Path unpacked(String name) throws IOException {
        return BuildCache.folder(name, "unpacked", folder -> unpack(name, folder));
    }

    private static void unpack(String name, Path folder) throws IOException {
        Tool download = Tool.of("apt-get", "download", name).in(folder);
        if (download.run().status() != 0) {
            Tool.output("apt-get", "update");
            download.run().orFail();
        }
        Path deb = onlyFile(folder, "*.deb");
        Tool.output("dpkg-deb", "-x", deb, folder);
        Files.delete(deb);
    }

    /** The files of the kernel that a metapackage, such as {@code linux-image-cloud-amd64}, stands for, with its {@code modules.dep}. */
    static Path kernel(String metapackage) throws IOException {
        return BuildCache.folder(metapackage, "unpacked, with depmod", folder -> {
            unpack(kernelPackage(metapackage), folder);
            Path release = onlyFile(folder.resolve("lib/modules"), "*").getFileName();
            Tool.output(unpacked("busybox-static").resolve("bin/busybox"), "depmod", "-b", folder, release);
        });
    }

    private static String kernelPackage(String metapackage) {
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
        return version.group(1);
    }

    static Path onlyFile(Path folder, String glob) throws IOException {
        try (DirectoryStream<Path> matches = Files.newDirectoryStream(folder, glob)) {
            return Iterables.getOnlyElement(matches);
        }
    }
}
