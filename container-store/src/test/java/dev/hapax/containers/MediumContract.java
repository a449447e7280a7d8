package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What the store asks of every medium. */
public abstract class MediumContract {
    protected static final Path FOLDER = Path.of("/containers");

    protected SimulatedDisk disk = new SimulatedDisk(1);
    protected ContainerMedium medium;

    protected abstract ContainerMedium open() throws IOException;

    /** Lets the medium do what it would do in the background. */
    protected void settle() throws IOException {}

    protected void delete(long fileId) throws IOException {
        medium.delete(fileId);
    }

    @BeforeEach
    void start() throws IOException {
        disk.ensureFolder(FOLDER);
        medium = open();
    }

    @AfterEach
    void stop() throws IOException {
        medium.close();
    }

    @Test
    void anyRangeReadsBackIntoAnyPartOfABuffer() throws IOException {
        byte[] content = put(1, 100_000);
        SplittableRandom random = new SplittableRandom(1);
        for (int count = 0; count < 300; count++) {
            int from = random.nextInt(content.length);
            int to = from + 1 + random.nextInt(Math.min(content.length - from, 20_000));
            ByteBuffer target =
                    ByteBuffer.allocateDirect(to - from + 8).position(5).limit(to - from + 5);
            if (random.nextBoolean()) {
                medium.read(1, from, target);
            } else {
                medium.readDirectory(1, from, target);
            }
            assertThat(target.hasRemaining()).isFalse();
            assertThat(target.position(5)).isEqualTo(ByteBuffer.wrap(content, from, to - from));
        }
    }

    @Test
    void putsAndDeletesSurviveAPowerCut() throws IOException {
        byte[] kept = put(1, 9000);
        put(2, 9000);
        delete(2);
        disk = disk.powerCut();
        medium = open();
        assertThat(medium.listFrom(1)).containsExactly(1L);
        assertThat(read(1, 0, kept.length)).isEqualTo(kept);
    }

    @Test
    void aPutThatFoundTheDiskFullMayBeRepeated() throws IOException {
        disk.setCapacityBytes(1000);
        assertThatThrownBy(() -> put(1, 9000)).isInstanceOf(NoSpaceException.class);
        assertThat(medium.listFrom(1)).isEmpty();
        disk.setCapacityBytes(Long.MAX_VALUE);
        assertThat(put(1, 9000)).isEqualTo(read(1, 0, 9000));
    }

    @Test
    void aMissingOrShortFileIsDamageThatNamesIt() throws IOException {
        put(1, 9000);
        for (long[] range : new long[][] {{2, 0}, {1, 8990}, {1, 9000}, {1, 50_000}}) {
            // An upload may move the file meanwhile.
            String before = medium.describe(range[0]);
            assertThatThrownBy(() -> read(range[0], range[1], 20))
                    .isInstanceOf(DamageException.class)
                    .message()
                    .containsAnyOf(before, medium.describe(range[0]));
            assertThatThrownBy(() -> medium.readDirectory(range[0], range[1], ByteBuffer.allocate(20)))
                    .isInstanceOf(DamageException.class);
        }
    }

    @Test
    void aDeletedFileIsGoneAndMayBeDeletedAgain() throws IOException {
        put(1, 9000);
        read(1, 0, 9000);
        delete(1);
        delete(1);
        assertThatThrownBy(() -> read(1, 0, 1)).isInstanceOf(DamageException.class);
    }

    @Test
    void aListingHasEveryFileFromAnIdOn() throws IOException {
        for (long id = 4080; id < 4120; id++) {
            put(id, 10);
        }
        assertThat(medium.listFrom(4090))
                .containsExactlyElementsOf(LongStream.range(4090, 4120).boxed().toList());
        assertThat(medium.listFrom(4120)).isEmpty();
    }

    @Test
    void manyThreadsPutAndReadAtOnce() {
        List<CompletableFuture<Void>> clients = LongStream.range(0, 6)
                .mapToObj(client -> CompletableFuture.runAsync(
                        () -> putAndRead(100 * client + 1), work -> new Thread(work).start()))
                .toList();
        assertThat(clients).allSatisfy(client -> assertThat(client).succeedsWithin(Duration.ofMinutes(2)));
    }

    private void putAndRead(long firstId) {
        try {
            for (long id = firstId; id < firstId + 20; id++) {
                put(id, 30_000);
                assertThat(read(id, 0, 30_000)).isEqualTo(content(id, 30_000));
                assertThat(read(firstId, 0, 30_000)).isEqualTo(content(firstId, 30_000));
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    protected byte[] put(long fileId, int size) throws IOException {
        byte[] content = content(fileId, size);
        medium.put(fileId, ByteBuffer.wrap(content));
        settle();
        return content;
    }

    protected byte[] read(long fileId, long offset, int size) throws IOException {
        byte[] content = new byte[size];
        medium.read(fileId, offset, ByteBuffer.wrap(content));
        return content;
    }

    protected static byte[] content(long fileId, int size) {
        byte[] content = new byte[size];
        new SplittableRandom(fileId).nextBytes(content);
        return content;
    }
}
