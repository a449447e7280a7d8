package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.engine.Store;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Release 1's stores really have what {@link StoresTest} is meant to cover. The layouts here are format 1's. */
class ReleaseOneTest {
    private static final long STAND_IN_TABLE = 1;
    private static final int RAW_CODEC = 0;
    private static final int FINGERPRINT_BYTES = 32;

    @TempDir
    Path scratch;

    /** A container, as a file holds it. */
    private record Image(Path file, Set<Integer> codecs, int fingerprintBytes) {}

    @ParameterizedTest
    @CsvSource({
        "defaults,   hash,       1, 32",
        "flashstore, flashstore, 2, 20",
        "bloomstore, bloomstore, 3, 32",
        "bufferhash, bufferhash, 0, 32"
    })
    void eachIndexCodecAndFingerprintIsThere(String name, String index, int codec, int fingerprintBytes)
            throws IOException {
        Specimen specimen = unpack(name);
        List<Image> images = images(specimen.store().resolve("containers"));
        assertThat(images).flatMap(Image::codecs).containsOnly(codec, RAW_CODEC);
        assertThat(images).map(Image::fingerprintBytes).containsOnly(fingerprintBytes);
        assertThat(images.stream().map(Image::file).distinct())
                .as("the files, of which one is merged")
                .hasSizeLessThan(images.size());
        assertThat(specimen.store().resolve("index/chunks-" + index)).isDirectoryContaining("glob:**.pages");

        assertThat(specimen.readListing())
                .map(volume -> tuple(volume.get("name"), volume.get("chunker"), volume.get("origin")))
                .contains(
                        tuple("default@first", "fixed", ""),
                        tuple("Web_1", "fixed", "default@first"),
                        tuple("stream-edit", "fastcdc", "stream"),
                        tuple("tape", "rabin", ""));
        assertThat(specimen.disks()).content().containsOnlyOnce("CONFLICT");
        assertThat(log(specimen)).singleElement().asString().startsWith("checkpoint");
    }

    @Test
    void theKilledStoreHasEveryKindOfRecordInItsLog() throws IOException {
        assertThat(log(unpack("killed")))
                .map(line -> line.strip().split(" ")[0])
                .contains("commit", "container", "chunk", "map", "set", "remove");
    }

    @Test
    void theHealedStoreCannotBeReadWithoutItsStandIns() throws IOException {
        Specimen specimen = unpack("healed");
        long storeId = Archive.storeId(
                ByteBuffer.wrap(Files.readAllBytes(specimen.store().resolve("log/operations"))));
        try (Tree tree = Tree.open(new LocalDisk(), specimen.store().resolve("index/blocks"), storeId, 1 << 20)) {
            List<Row> standIns = tree.scan(new Key(STAND_IN_TABLE, 0), new Key(STAND_IN_TABLE, Long.MAX_VALUE), 100);
            assertThat(standIns).isNotEmpty();
            for (Row standIn : standIns) {
                tree.apply(Row.removal(standIn.key()));
            }
            tree.commit();
        }
        try (Store store = Store.openReadOnly(specimen.settings(List.of()))) {
            assertThatThrownBy(() -> StoresTest.read(store, "patient")).isInstanceOf(DamageException.class);
        }
    }

    @Test
    void theBucketHasAllTheContainersAndAPointOfSeveralSegments() throws IOException {
        Specimen specimen = unpack("bucket");
        Path prefix = specimen.bucket().resolve("site1");
        assertThat(images(prefix.resolve("containers"))).isNotEmpty();
        assertThat(images(specimen.store().resolve("containers"))).isEmpty();
        assertThat(Archive.files(prefix.resolve("points"))).hasSize(1);
        assertThat(Archive.files(prefix.resolve("metadata"))).hasSizeGreaterThan(1);
    }

    private Specimen unpack(String name) throws IOException {
        return Release.named("1").unpack(name, scratch);
    }

    private static List<String> log(Specimen specimen) throws IOException {
        List<String> lines = new ArrayList<>();
        Store.describeLog(specimen.settings(List.of()), lines::add);
        return lines;
    }

    private static List<Image> images(Path folder) throws IOException {
        List<Image> images = new ArrayList<>();
        for (Path file : Archive.files(folder)) {
            ByteBuffer bytes = ByteBuffer.wrap(Files.readAllBytes(file));
            if (new String(bytes.array(), StandardCharsets.ISO_8859_1).startsWith("HAPAXCON\0\0\0\1")) {
                while (bytes.hasRemaining()) {
                    images.add(nextImage(file, bytes));
                }
            }
        }
        return images;
    }

    private static Image nextImage(Path file, ByteBuffer bytes) {
        int chunkCount = skip(bytes, 24).getChar();
        int[] frameSizes = new int[bytes.getChar()];
        skip(bytes, chunkCount * 4);
        Arrays.setAll(frameSizes, frame -> skip(bytes, 2).getInt());
        boolean padded = skip(bytes, 4).getLong(bytes.position() + FINGERPRINT_BYTES - Long.BYTES) == 0;
        skip(bytes, chunkCount * FINGERPRINT_BYTES + 4);
        Set<Integer> codecs = new TreeSet<>();
        for (int sizeBytes : frameSizes) {
            codecs.add((int) bytes.get(bytes.position()));
            skip(bytes, sizeBytes);
        }
        return new Image(file, codecs, padded ? 20 : FINGERPRINT_BYTES);
    }

    private static ByteBuffer skip(ByteBuffer bytes, int count) {
        return bytes.position(bytes.position() + count);
    }
}
