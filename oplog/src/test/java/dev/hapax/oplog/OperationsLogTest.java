package dev.hapax.oplog;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OperationsLogTest {
    private static final Path FILE = Path.of("/log");
    private static final int CAPACITY = 16 * 4096;

    private final SimulatedDisk disk = new SimulatedDisk(1);
    private OperationsLog log;

    private record Replayed(List<ByteBuffer> commits, Optional<OperationsLog.Damage> damage) {}

    @BeforeEach
    void create() throws IOException {
        OperationsLog.create(disk, FILE, 9, CAPACITY);
        log = OperationsLog.open(disk, FILE, 9, OperationsLog.FIRST_POSITION);
    }

    private static ByteBuffer commit(int length) {
        byte[] bytes = new byte[length];
        new Random(length).nextBytes(bytes);
        return ByteBuffer.wrap(bytes);
    }

    private static Replayed replay(SimulatedDisk from, long position) throws IOException {
        List<ByteBuffer> commits = new ArrayList<>();
        try (OperationsLog reopened = OperationsLog.open(from, FILE, 9, position)) {
            return new Replayed(commits, reopened.replay((at, commit) -> commits.add(ByteBuffer.wrap(commit))));
        }
    }

    @Test
    void aTornCommitIsWholeOrAbsentAndNeverDamage() throws IOException {
        Set<Integer> counts = new HashSet<>();
        for (int length = 1; length < 20_000; length += 701) {
            long start = log.position();
            log.release(start);
            log.append(commit(100));
            List<SimulatedDisk> images = new ArrayList<>();
            disk.beforeEachStep(
                    step -> IntStream.range(0, 10).forEach(seed -> images.add(disk.imageAfterPowerCut(seed))));
            log.append(commit(length));
            disk.beforeEachStep(step -> {});
            for (SimulatedDisk image : images) {
                Replayed found = replay(image, start);
                assertThat(found.damage).isEmpty();
                assertThat(found.commits).isIn(List.of(commit(100)), List.of(commit(100), commit(length)));
                counts.add(found.commits.size());
            }
        }
        assertThat(counts).containsExactlyInAnyOrder(1, 2);
        assertThat(log.position()).as("the ring has wrapped").isGreaterThan(3L * CAPACITY);
    }

    @ParameterizedTest
    @CsvSource({"0, 0, 2", "1, 1, 1", "2, 2, 0"})
    void moreThanItsParityMendsIsDamageEvenInTheLastCommit(int damaged, int replayedCount, int laterCount)
            throws IOException {
        for (int count = 0; count < 3; count++) {
            log.append(commit(50 + count));
        }
        long position = OperationsLog.FIRST_POSITION + damaged * 8192L;
        disk.flipBit(FILE, 4096 + position + 30, 2);
        disk.flipBit(FILE, 8192 + position + 30, 2);
        Replayed found = replay(disk, OperationsLog.FIRST_POSITION);
        assertThat(found.commits).hasSize(replayedCount);
        assertThat(found.damage).contains(new OperationsLog.Damage(position, laterCount));
    }

    @Test
    void anyEightSectorsCanBeLostWhereverTheyAre() throws IOException {
        List<Integer> lengths = List.of(50, 9000, 3936, 1);
        for (int length : lengths) {
            log.append(commit(length));
        }
        for (long offset = 0; offset < log.position() + 3 * 4096; offset += 512) {
            SimulatedDisk image = disk.imageAfterKill(offset);
            if (offset % 1024 == 0) {
                image.scramble(FILE, offset, 4096);
            } else {
                image.makeUnreadable(FILE, offset, 4096);
            }
            Replayed found = replay(image, OperationsLog.FIRST_POSITION);
            assertThat(found.damage).as("at %s", offset).isEmpty();
            assertThat(found.commits)
                    .isEqualTo(lengths.stream().map(length -> commit(length)).toList());
        }
    }

    @Test
    void aCheckpointOlderThanTheRingIsDamage() throws IOException {
        for (int count = 0; count < 40; count++) {
            log.release(log.position());
            log.append(commit(10));
        }
        assertThat(replay(disk, OperationsLog.FIRST_POSITION).damage).isPresent();
    }

    @Test
    void neverOverwritesWhatIsNotReleased() throws IOException {
        int count = 0;
        while (log.fits(5000)) {
            log.append(commit(5000));
            count++;
        }
        assertThatThrownBy(() -> log.append(commit(1))).hasMessageContaining("full");
        Replayed found = replay(disk, OperationsLog.FIRST_POSITION);
        assertThat(found.commits).hasSize(count).hasSize(5);
        assertThat(found.damage).isEmpty();
    }

    @Test
    void refusesAnotherStoresLog() {
        assertThatThrownBy(() -> OperationsLog.open(disk, FILE, 10, 0))
                .isInstanceOf(DamageException.class)
                .hasMessageContaining("/log");
    }
}
