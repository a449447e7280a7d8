package dev.hapax.engine.commit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import dev.hapax.core.DamageException;
import dev.hapax.engine.Rig;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.testkit.Fuzz;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Any bytes in a commit give records or a {@link DamageException}. */
public class LogRecordsFuzzTest {
    private static final Path LOG = Path.of("/log");

    @Tag("heavy")
    @Test
    void noCommitBreaksTheParser() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("a", Rig.random(1, 128 << 10));
            rig.write("a", 512, Rig.random(2, 512));
            rig.admin().snapshot("a", "old");
            rig.admin().delete("a");
            List<byte[]> commits = rig.commits().committer().readLog().values().stream()
                    .filter(commit -> commit.length < 8192)
                    .toList();
            assertThat(commits.stream()
                            .flatMap(commit -> assertDoesNotThrow(() -> print(commit)).stream())
                            .map(line -> line.strip().split(" ")[0]))
                    .contains("container", "chunk", "map", "set", "remove");
            Fuzz.run(LogRecordsFuzzTest.class, commits);
        }
    }

    public static void fuzzerTestOneInput(byte[] commit) throws IOException {
        try {
            print(commit);
        } catch (DamageException e) {
            assertThat(e).hasMessageStartingWith(LOG.toString());
        }
    }

    private static List<String> print(byte[] commit) throws IOException {
        List<String> lines = new ArrayList<>();
        LogPrinter.print(Checkpoint.FIRST, Map.of(0L, commit), LOG, lines::add);
        return lines;
    }
}
