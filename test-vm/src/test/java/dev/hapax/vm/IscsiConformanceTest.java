package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** libiscsi's test suite. It counts a skipped test as passed, so its output is read, test by test. */
@Tag("heavy")
class IscsiConformanceTest {
    /** It wants a status that starts after the block it asked about, against SBC-4 5.6.2.3. */
    private static final String CONTRADICTS_THE_STANDARD = "GetLBAStatus.UnmapSingle";

    /** Commands and features that are not supported. The read-only suite runs apart, on a snapshot. */
    private static final Pattern MAY_SKIP = Pattern.compile(
            "(NoMedia|OrWrite|PreventAllow|ReadDefectData1[02]|Sanitize|StartStopUnit|WriteAtomic16)\\..*"
                    + "|ModeSense6.Control-SWP|WriteSame1[06].ZeroBlocks|ReadOnly.ReadOnlySBC");

    private static final Pattern SKIP = Pattern.compile("(?i)skipp|not implemented|not changeable");

    @TempDir
    Path folder;

    @Test
    void nothingFailsAndNothingThatIsSupportedIsSkipped() throws IOException {
        try (IscsiStore store = IscsiStore.start(folder.resolve("store"), "256M")) {
            store.volume("snapshot", "default", "empty");
            store.volume("create", "other", "256M");

            // Both families sleep a lot, so they run side by side. A second URL is a second path to the disk.
            CompletableFuture<Map<String, String>> transport =
                    CompletableFuture.supplyAsync(() -> run("iSCSI", store.url("other")));
            Map<String, String> outputs = run("SCSI", store.url("default"), store.url("default"));
            outputs.putAll(transport.join());

            assertThat(outputs).hasSize(230);
            assertThat(matching(outputs, Pattern.compile("(?m)^FAILED$|\\.\\.\\.FAILED$")))
                    .containsExactly(CONTRADICTS_THE_STANDARD);
            assertThat(outputs.get(CONTRADICTS_THE_STANDARD))
                    .containsOnlyOnce("CU_FAIL")
                    .contains("unmap_single.c:135 ");
            assertThat(matching(outputs, SKIP))
                    .filteredOn(MAY_SKIP.asMatchPredicate().negate())
                    .isEmpty();
            assertThat(run("SCSI.ReadOnly", store.url("default@empty")).get("ReadOnly.ReadOnlySBC"))
                    .contains("DATA PROTECTION", "passed")
                    .doesNotContain("FAILED", "not write-protected");
        }
    }

    /** What each test printed, by {@code Suite.Test}. */
    private static Map<String, String> run(String family, String... urls) {
        String output = Tool.of("iscsi-test-cu", "--dataloss", "--Verbose-scsi", "--test", family, List.of(urls))
                .timeout(Duration.ofMinutes(10))
                .run()
                .out();
        assertThat(output.contains("Run Summary"))
                .as("whether %s ran to its end", family)
                .isTrue();
        Map<String, String> outputs = new TreeMap<>();
        String suite = "";
        for (String part : output.split("(?m)^(?=Suite: |  Test: |Run Summary)")) {
            Matcher start = Pattern.compile("(Suite|  Test): (\\S+)").matcher(part);
            if (start.lookingAt() && start.group(1).equals("Suite")) {
                suite = start.group(2);
            } else if (start.lookingAt()) {
                outputs.put(suite + "." + start.group(2), part);
            }
        }
        return outputs;
    }

    private static List<String> matching(Map<String, String> outputs, Pattern pattern) {
        return outputs.keySet().stream()
                .filter(test -> pattern.matcher(outputs.get(test)).find())
                .toList();
    }
}
