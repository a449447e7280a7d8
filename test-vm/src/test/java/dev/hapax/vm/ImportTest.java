package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.number;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.stats;
import static dev.hapax.vm.Commands.volumes;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** {@code import} and {@code estimate} of disks as vendors ship them. The cli module's tests have each format. */
@Tag("heavy")
class ImportTest {
    @TempDir
    Path folder;

    @Test
    void vendorsFilesAreImportedIntoAServedAndAStoppedStore() throws IOException {
        Path store = folder.resolve("store");
        Path disk = partitioned("disk", 2048, random(folder.resolve("data"), 0, 3 * MIB, 1));
        inFolder(
                "qemu-img convert -O qcow2 disk a.qcow2; zstd < a.qcow2 > a.txt; gzip -1 < a.qcow2 > a.gz; head -c 2M a.gz > cut;"
                        + " qemu-img convert -O vmdk -o subformat=streamOptimized disk a.vmdk; echo '<Envelope/>' > a.ovf;"
                        + " tar -cf a.ova a.ovf a.vmdk a.qcow2; echo | cat data - | gzip -1 > other.gz");
        try (Server server = Server.start(store)) {
            String noTemporaryFolder = "HAPAX_JAVA_OPTS='-Dhapax.terminal=true -Djava.io.tmpdir=/nonexistent' ";
            assertThat(inFolder(noTemporaryFolder + "\"$0\" import store a.txt nested")
                            .err())
                    .containsPattern("\r\\w+ \\[[#.]{30}] \\d+%");
            inFolder("cat a.ova | \"$0\" import store - piped --member a.vmdk");
            assertThat(inFolder("cat other.gz | \"$0\" import store - other").err())
                    .contains("no disk", "stored as it is");
            assertThat(failure(1, "import", store, folder.resolve("cut"), "bad"))
                    .contains("gzip data is cut short");
            assertThat(failure(1, "import", store, folder.resolve("a.ova"), "bad"))
                    .contains("2 disks: a.vmdk, a.qcow2", "--member");

            assertThat(server.stop()).isZero();
            inFolder("gzip -1 < disk | \"$0\" import store - stopped; \"$0\" import store a.txt raw --raw");
            assertThat(failure(1, "import", store, folder.resolve("cut"), "bad"))
                    .contains("cut short");

            server.restart();
            assertThat(volumes(store)).containsOnlyKeys("default", "nested", "piped", "other", "stopped", "raw");
            for (String volume : List.of("nested", "piped", "stopped")) {
                assertHolds(server.uri(volume), disk);
            }
            assertHolds(server.uri("other"), folder.resolve("other.gz"));
            assertHolds(server.uri("raw"), folder.resolve("a.txt"));
        }
    }

    @Test
    void aMissingQemuImgIsNamed() throws IOException {
        inFolder("qemu-img create -f qcow2 a.qcow2 1M; mkdir bin; ln -s /usr/bin/* bin; rm bin/qemu-img");
        Tool.Result result = shell("cd \"$1\"; trap 'rm -r bin' EXIT; PATH=$1/bin \"$0\" estimate a.qcow2", folder);
        assertThat(result.status()).isEqualTo(1);
        assertThat(result.err()).contains("a.qcow2 is a qcow2 image", "not installed", "qemu-utils", "--raw");
    }

    @Test
    void anEstimateIsWhatImportAndCompactGive() throws IOException {
        // Real programs and text, which two of the disks share at different alignments.
        Path modules = Path.of(System.getProperty("java.home"), "lib", "modules");
        inFolder("head -c 48M '" + modules + "' > data");
        partitioned("old", 63, folder.resolve("data"));
        partitioned("new", 2048, random(folder.resolve("data"), 40 * MIB, 16 * MIB, 2));
        inFolder("qemu-img convert -O qcow2 new new.qcow2; tar -Sc old new.qcow2 | zstd -1 > both");

        Map<String, Object> estimate = JSON.std.mapFrom(hapax("estimate", folder.resolve("both"), "--json"));
        assertThat((List<?>) estimate.get("images"))
                .last()
                .satisfies(image ->
                        assertThat(number((Map<?, ?>) image, "new_bytes")).isCloseTo(16L * MIB, withinPercentage(1)));
        assertThat(hapax("estimate", folder.resolve("old"), folder.resolve("old")))
                .containsPattern(" 0 B +/.*old\n")
                .contains("= On disk");

        Path store = folder.resolve("store");
        try (Server server = Server.start(store)) {
            hapax("import", store, folder.resolve("old"), "old");
            hapax("import", store, folder.resolve("new.qcow2"), "new");
            hapax("compact", store);
            assertThat(server.stop()).isZero();
        }
        Map<String, Object> real = stats(store);
        Map.of("logical", 0, "unique", 0, "stored", 3, "metadata", 30, "log_and_reserve", 0, "disk", 2)
                .forEach((part, percent) -> assertThat(number(estimate, part + "_bytes"))
                        .as(part)
                        .isCloseTo(number(real, part + "_bytes"), withinPercentage(percent)));
    }

    /** A disk with an MBR and one partition. */
    private Path partitioned(String name, int firstSector, Path content) throws IOException {
        byte[] data = Files.readAllBytes(content);
        ByteBuffer disk = ByteBuffer.allocate(firstSector * 512 + data.length).order(ByteOrder.LITTLE_ENDIAN);
        disk.put(450, (byte) 0x83).putInt(454, firstSector).putInt(458, data.length / 512);
        disk.putShort(510, (short) 0xAA55).put(firstSector * 512, data);
        return Files.write(folder.resolve(name), disk.array());
    }

    private Tool.Result inFolder(String script) {
        return shell("set -e; cd \"$1\"; " + script, folder).orFail();
    }
}
