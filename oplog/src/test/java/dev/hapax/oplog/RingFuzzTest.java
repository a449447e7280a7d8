package dev.hapax.oplog;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import dev.hapax.testkit.Fuzz;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Whatever the sectors claim, replay ends. Flipped bits never cost a commit without a report of damage. */
public class RingFuzzTest {
    private static final Path FILE = Path.of("/ring");
    private static final long STORE_ID = 7;
    private static final int CAPACITY_BYTES = 8 * Ring.PAGE_BYTES;
    private static final List<String> COMMITS = List.of("a".repeat(10), "b".repeat(5000), "c".repeat(600));

    @Test
    @Tag("heavy")
    void noSectorBreaksReplay() throws IOException {
        assertThat(replay(writtenLog(), new ArrayList<>())).isEmpty();
        Fuzz.run(RingFuzzTest.class, List.of(new byte[64]));
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws IOException {
        SimulatedDisk disk = writtenLog();
        boolean forged = false;
        while (input.remainingBytes() > 0) {
            int start = input.consumeInt(0, CAPACITY_BYTES / Sector.BYTES - 1) * Sector.BYTES;
            if (input.consumeBoolean()) {
                disk.flipBit(
                        FILE, Ring.PAGE_BYTES + start + input.consumeInt(0, Sector.BYTES - 1), input.consumeInt(0, 7));
            } else {
                forged = true;
                long position =
                        input.consumeBoolean() ? input.consumeLong() : input.consumeInt(0, 16) * (long) Ring.PAGE_BYTES;
                ByteBuffer bytes = ByteBuffer.allocate(Sector.BYTES);
                new Sector(position, input.consumeInt() & Integer.MAX_VALUE, input.consumeBoolean(), input.consumeInt())
                        .write(STORE_ID + start, ByteBuffer.allocate(0), bytes);
                disk.open(FILE).write(Ring.PAGE_BYTES + start, bytes.flip());
            }
        }
        List<String> commits = new ArrayList<>();
        Optional<OperationsLog.Damage> damage = replay(disk, commits);
        assertThat(commits).hasSizeLessThanOrEqualTo(CAPACITY_BYTES / Ring.PAGE_BYTES);
        if (!forged) {
            assertThat(commits).isEqualTo(damage.isEmpty() ? COMMITS : COMMITS.subList(0, commits.size()));
        }
    }

    private static SimulatedDisk writtenLog() throws IOException {
        SimulatedDisk disk = new SimulatedDisk(1);
        OperationsLog.create(disk, FILE, STORE_ID, CAPACITY_BYTES);
        try (OperationsLog log = OperationsLog.open(disk, FILE, STORE_ID, OperationsLog.FIRST_POSITION)) {
            for (String commit : COMMITS) {
                log.append(StandardCharsets.US_ASCII.encode(commit));
            }
        }
        return disk;
    }

    private static Optional<OperationsLog.Damage> replay(SimulatedDisk disk, List<String> commits) throws IOException {
        try (OperationsLog log = OperationsLog.open(disk, FILE, STORE_ID, OperationsLog.FIRST_POSITION)) {
            return log.replay((position, commit) -> commits.add(new String(commit, StandardCharsets.US_ASCII)));
        }
    }
}
