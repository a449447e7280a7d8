package dev.hapax.cli.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Bytes;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SpareSettingsTest {
    @TempDir
    Path folder;

    private Path file;

    @BeforeEach
    void save() throws IOException {
        file = folder.resolve(Settings.FILE_NAME);
        Settings settings = Settings.forNewStore(folder, List.of(Assignment.parse("memory=1G")));
        settings.save();
        settings.keepSpare();
    }

    @Test
    void aBadSectorInBothFilesCostsNothingAndTheDamagedOneIsKept() throws IOException {
        byte[] text = Files.readAllBytes(file);
        Random random = new Random(1);
        for (int round = 0; round < 60; round++) {
            for (Path each : List.of(file, folder.resolve("settings.spare"))) {
                byte[] bytes = Files.readAllBytes(each);
                byte[] sector = new byte[512];
                switch (round % 3) {
                    case 0 -> random.nextBytes(sector);
                    case 1 -> Arrays.fill(sector, (byte) 0xFF);
                    default -> Arrays.fill(sector, (byte) 0);
                }
                System.arraycopy(sector, 0, bytes, round < 12 ? 0 : random.nextInt(bytes.length / 512) * 512, 512);
                Files.write(each, bytes);
            }
            Settings.load(folder, List.of()).keepSpare();
            assertThat(file).as("round %s", round).hasBinaryContent(text);
        }
        assertThat(folder).isDirectoryContaining("glob:**/hapax.toml.damaged-*");
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16", "UTF-16LE", "UTF-16BE", "ISO-8859-1"})
    void anEditIsNeverTakenForDamage(String charset) throws IOException {
        String comment = "# gr\u00f6\u00dfer\r\n".repeat(40);
        Files.write(file, (comment + "memory = \"2G\"\r\n").getBytes(charset));
        assertThat(Settings.load(folder, List.of()).store().memoryBytes()).isEqualTo(2L << 30);
        Files.write(file, (comment + "memory = = 2\n").getBytes(charset));
        assertThatThrownBy(() -> Settings.load(folder, List.of())).hasMessageContaining("line 41");
    }

    @Test
    void aReloadDoesNotTakeTheSpareForTheFile() throws IOException {
        Settings running = Settings.load(folder, List.of());

        Files.write(file, new byte[0]);
        assertThatThrownBy(running::again).hasMessageContaining("hapax.toml is missing, empty or damaged");
        Files.delete(file);
        assertThatThrownBy(running::again).hasMessageContaining("hapax.toml is missing, empty or damaged");
    }

    @Test
    void aReloadRefusesAFingerprintWithWhichTheStoreWouldNotOpen() throws IOException {
        Settings running = Settings.load(folder, List.of());

        Files.writeString(file, "fingerprint = \"sha1\"\n");

        assertThatThrownBy(running::again).hasMessageContaining("fingerprint cannot change");
    }

    @Test
    void anEmptiedFileOrAShortLastSectorOfNoiseIsDamage() throws IOException {
        byte[] text = ("memory = \"1G\"\n#" + "-".repeat(517) + "\n").getBytes(StandardCharsets.UTF_8);
        Files.write(file, text);
        Settings.load(folder, List.of()).keepSpare();
        byte[] noise = new byte[text.length - 512];
        new Random(1).nextBytes(noise);

        for (byte[] damaged : List.of(new byte[0], Bytes.concat(Arrays.copyOf(text, 512), noise))) {
            Files.write(file, damaged);
            Settings.load(folder, List.of()).keepSpare();
            assertThat(file).hasBinaryContent(text);
        }
    }

    @Test
    void aLostFileIsPutBackButALinkToNowhereIsNot() throws IOException {
        Files.delete(file);
        assertThat(Settings.load(folder, List.of()).store().memoryBytes()).isEqualTo(1L << 30);
        Files.createSymbolicLink(file, folder.resolve("unmounted/hapax.toml"));
        assertThatThrownBy(() -> Settings.load(folder, List.of())).hasMessageContaining("is missing");
    }
}
