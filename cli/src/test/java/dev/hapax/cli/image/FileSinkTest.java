package dev.hapax.cli.image;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FileSinkTest {
    @Test
    void aFileThatAppearsDuringAnExportIsNotOverwritten(@TempDir Path folder) throws IOException {
        Path file = folder.resolve("out");
        try (FileSink sink = FileSink.open(file, 512, false)) {
            Files.writeString(file, "someone else's");

            assertThatThrownBy(() -> sink.finish(512)).hasMessageContaining("created during the export");
        }
        assertThat(file).hasContent("someone else's");
        assertThat(folder).isDirectoryNotContaining("glob:**.partial");
    }
}
