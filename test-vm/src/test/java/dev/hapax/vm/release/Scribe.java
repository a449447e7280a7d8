package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.jr.ob.JSON;
import com.google.common.collect.Maps;
import com.google.common.hash.Hashing;
import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Changes a served store with the real command and QEMU, and keeps its own image of what each volume should hold. */
final class Scribe {
    private static final List<String> LASTING_FIELDS =
            List.of("name", "snapshot", "size_bytes", "chunker", "origin", "created");
    private static final int REGISTER = 0;
    private static final int RESERVE = 1;
    private static final int EXCLUSIVE_ACCESS = 3;

    private final Served served;
    private final Path scratchFile;
    private final Map<String, byte[]> images = new TreeMap<>(Map.of("default", new byte[1 << 20]));

    Scribe(Served served, Path scratchFile) {
        this.served = served;
        this.scratchFile = scratchFile;
    }

    void importImage(String name, String chunker, byte[] image) throws IOException {
        served.run("import", Files.write(scratchFile, image), name, "--chunker", chunker);
        images.put(name, image.clone());
    }

    /** Writes and flushes. */
    void write(String name, int offset, byte[] bytes) throws IOException {
        qemuIo(name, "write -s " + Files.write(scratchFile, bytes) + " " + offset + " " + bytes.length);
        System.arraycopy(bytes, 0, images.get(name), offset, bytes.length);
    }

    void zero(String name, int offset, int lengthBytes) {
        qemuIo(name, "write -z -u " + offset + " " + lengthBytes);
        Arrays.fill(images.get(name), offset, offset + lengthBytes, (byte) 0);
    }

    private void qemuIo(String name, String command) {
        Tool.output(
                "qemu-io",
                "-f",
                "raw",
                "-c",
                command,
                "-c",
                "flush",
                served.server().uri(name));
    }

    void snapshot(String name, String snapshot) {
        served.run("volume snapshot", name, snapshot);
        images.put(name + "@" + snapshot, images.get(name).clone());
    }

    void cloneVolume(String source, String name) {
        served.run("volume clone", source, name);
        images.put(name, images.get(source).clone());
    }

    void grow(String name, int sizeBytes) {
        served.run("volume resize", name, sizeBytes);
        images.put(name, Arrays.copyOf(images.get(name), sizeBytes));
    }

    void delete(String name) {
        served.run("volume delete", name);
        images.remove(name);
    }

    /** Takes a persistent reservation that keeps other initiators from reading. */
    void reserve(String name, long key) throws IOException {
        String target = (String) listing().stream()
                .filter(volume -> volume.get("name").equals(name))
                .findFirst()
                .orElseThrow()
                .get("iqn");
        try (RawInitiator holder = Disks.connect(served.iscsiPort(), "holder").open(target)) {
            assertThat(Cdbs.reserveOut(holder, REGISTER, 0, 0, key)).isEqualTo("GOOD");
            assertThat(Cdbs.reserveOut(holder, RESERVE, EXCLUSIVE_ACCESS, key, 0))
                    .isEqualTo("GOOD");
        }
    }

    /** Writes down what the store must be found to hold. This takes no checkpoint. */
    void describe(Specimen specimen) throws IOException {
        JSON json = JSON.std.with(JSON.Feature.PRETTY_PRINT_OUTPUT);
        json.write(
                listing().stream()
                        .map(volume -> Maps.filterKeys(volume, LASTING_FIELDS::contains))
                        .toList(),
                specimen.listing().toFile());
        json.write(
                Maps.transformValues(images, Scribe::digest), specimen.digests().toFile());
        Files.write(specimen.disks(), Disks.describe(served.iscsiPort()));
    }

    static String digest(byte[] image) {
        return Hashing.sha256().hashBytes(image).toString();
    }

    private List<Map<?, ?>> listing() throws IOException {
        return Specimen.parseListing(served.run("volume list", "--json"));
    }
}
