package dev.hapax.bench.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import javax.xml.parsers.DocumentBuilderFactory;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReportTest {
    private static final Path PAGE = Path.of(System.getProperty("hapax.checkout"), "docs/performance.md");

    @TempDir
    Path folder;

    @Test
    void partsSavedApartAddUpAndAMissIsPublished() throws Exception {
        save(Part.INGEST, "today, here", Map.of("Hapax", List.of(300, 100, 220), "nbdkit", List.of(200, 190, 900)));
        save(
                Part.AGAIN,
                "today, here",
                Map.of("Hapax", List.of(230, 250), "nbdkit", List.of(200), "Hapax CPU", List.of(7)));
        save(Part.LATENCY, "later, here", Map.of("worst", List.of(10, 20, 1500)));

        String page = publish();

        assertThat(page)
                .contains("| VM disks in | MiB/s | 220 (100–300) | 200 (190–900) | – | 1.10 | at least 1: met |")
                .contains("| 1.20 | at least 1.25: **missed** |", "after a restart | 7.00 | – | – |")
                .contains("| 20 (10–1,500) | under 1000: **missed** |")
                .contains("| today, here | `ingest`, `again` |", "## Method");
        new Report(new Results(folder)).publish(folder);
        assertThat(folder.resolve("performance.md"))
                .content(StandardCharsets.UTF_8)
                .isEqualTo(page);
        assertThat(DocumentBuilderFactory.newInstance()
                        .newDocumentBuilder()
                        .parse(folder.resolve("performance.svg").toFile())
                        .getDocumentElement()
                        .getTextContent())
                .contains("1.10 × nbdkit\n", "1.20 × nbdkit, target missed");
    }

    @Test
    void aPeersSizeOutlivesARunWithoutItButItsSpeedDoesNot() throws IOException {
        save(Part.INGEST, "today, here", Map.of("Hapax", List.of(1), "nbdkit", List.of(2)));
        save(Part.INGEST, "later, here", Map.of("Hapax", List.of(3)));
        save(Part.SIZE_DISKS, "today, here", Map.of("Hapax", List.of(500), "borg", List.of(400)));
        save(Part.SIZE_DISKS, "later, here", Map.of("Hapax", List.of(300)));
        save(Part.SIZE_BACKUPS, "today, here", Map.of("Hapax", List.of(500), "borg", List.of(400)));
        save(Part.SIZE_BACKUPS, "today, here, scaled", Map.of("Hapax", List.of(50)));

        assertThat(publish())
                .contains("| 3.00 | – | – | – | at least 1 |")
                .contains("| 300 | 400 | – | – | – | 0.75 | under 1: met |")
                .contains("| 50 | – | – | – | – | – | under 1 |");
    }

    @Test
    void anEncryptedStoreIsJudgedByItsOwnPeerAndLeavesTheOtherResultsAlone() throws IOException {
        save(Part.INGEST, "today, here", Map.of("Hapax", List.of(300), "nbdkit", List.of(200)));
        saveEncrypted(Part.INGEST, Map.of("encrypted", 85, "Hapax", 100, "encrypted CPU", 9, "Hapax CPU", 8));
        saveEncrypted(Part.READ, Map.of("encrypted", 84, "Hapax", 100));
        saveEncrypted(Part.CLONES, Map.of("encrypted", 70));
        saveEncrypted(Part.SIZE_DISKS, Map.of("encrypted", 509, "Hapax", 500));
        saveEncrypted(Part.SIZE_BACKUPS, Map.of("encrypted", 511, "Hapax", 500));

        assertThat(publish())
                .contains("| VM disks in | MiB/s | 300 | 200 | – | 1.50 | at least 1: met |")
                .contains("| VM disks in | MiB/s | 85 | 100 | 0.850 | at least 0.85: met | 9.00 | 8.00 |")
                .contains("| 84 | 100 | 0.840 | at least 0.85: **missed** |", "| 70 | – | – | at least 0.85 |")
                .contains("| 509 | 500 | 1.018 | under 1.02: met |", "| 1.022 | under 1.02: **missed** |")
                .contains("| today, here | `ingest` |", "| later, here | `encrypted-ingest`, `encrypted-read`,")
                .contains("<!-- begin size -->\n<!-- end size -->");
    }

    @Test
    void replicationIsJudgedByItsWorstSampleAndNamesRsyncsSmallerImage() throws IOException {
        save(
                Part.REPLICATION,
                "today, here",
                Map.of(
                        "Hapax, disks at 0 ms, MiB", List.of(480),
                        "rsync, disks at 0 ms, MiB", List.of(900),
                        "Hapax, disks at 0 ms, seconds", List.of(20),
                        "Hapax, disks at 50 ms, seconds", List.of(40),
                        "Hapax, change at 50 ms, seconds", List.of(2, 3, 6),
                        "Hapax, image GiB", List.of(256),
                        "rsync, image GiB", List.of(6)));

        assertThat(publish())
                .contains("| 0 | MiB | 480 | 900 | under 500: met |", "| 0.50 | – | at least 0.7: **missed** |")
                .contains("in 256 GiB; for rsync in only 6 GiB | 50 | seconds | 3.00 (2.00–6.00) | – | under 5: **");
    }

    @Test
    void aPageWithoutMarkersIsLeftAlone() throws IOException {
        Path page = Files.writeString(folder.resolve("performance.md"), "mine");
        assertThatThrownBy(() -> new Report(Map.of(), Map.of()).publish(folder))
                .hasMessageContaining("lacks the markers");
        assertThat(page).hasContent("mine");
    }

    private void save(Part part, String setup, Map<String, List<Integer>> series) throws IOException {
        Samples samples = new Samples();
        series.forEach((name, values) -> values.forEach(value -> samples.add(name, value)));
        new Results(folder).save(part, samples, setup);
    }

    private void saveEncrypted(Part part, Map<String, Integer> series) throws IOException {
        Samples samples = new Samples();
        series.forEach((name, value) -> samples.add(name, value));
        new Results(folder).encrypted().save(part, samples, "later, here");
    }

    private String publish() throws IOException {
        Path page = Files.copy(PAGE, folder.resolve("performance.md"));
        new Report(new Results(folder)).publish(folder);
        return Files.readString(page);
    }
}
