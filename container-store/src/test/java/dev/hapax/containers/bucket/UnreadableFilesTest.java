package dev.hapax.containers.bucket;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.reflect.Reflection;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.ByteBuffer;
import java.nio.file.AccessDeniedException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.SplittableRandom;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A spool of two files, of which the first cannot be read. */
class UnreadableFilesTest {
    private static final Path FOLDER = Path.of("/containers");
    private static final Path FILE = FOLDER.resolve("spool/00000/00000001.hpx");
    private static final int SIZE = 15_000;

    private final SimulatedDisk disk = new SimulatedDisk(1);
    private final SimulatedBucket bucket = new SimulatedBucket(1);
    private final byte[] content = new byte[SIZE];
    private Ownership ownership;
    private BucketMedium medium;
    private volatile long badOffset = -1;
    private volatile boolean denied;
    private volatile boolean dead;

    @BeforeEach
    void fillSpool() throws IOException {
        new SplittableRandom(1).nextBytes(content);
        ownership = Ownership.claim(bucket, 7);
        BucketMedium.format(disk, FOLDER, true);
        open();
        medium.put(1, ByteBuffer.wrap(content));
        medium.put(2, ByteBuffer.wrap(content));
        medium.close();
    }

    @AfterEach
    void close() throws IOException {
        medium.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aBadPageIsUploadedAsZeroesAndTheFileIsKeptUntilItCanBeRead(boolean threads) throws IOException {
        badOffset = 5000;
        open();
        if (threads) {
            medium.start();
        }
        medium.awaitUploadedBefore(3);
        byte[] zeroed = content.clone();
        Arrays.fill(zeroed, 4096, 8192, (byte) 0);
        assertThat(bucket.objects("containers/").values()).containsExactly(zeroed, content);
        assertThat(medium.unreadableSpoolFiles())
                .singleElement()
                .asString()
                .contains(FILE.toString(), "1 of its 4 pages");
        assertThat(medium.backlog().sizeBytes()).isZero();
        assertThat(disk.readAll(FILE)).isEqualTo(ByteBuffer.wrap(content));
        assertThat(read()).isEqualTo(zeroed);

        badOffset = -1;
        assertUploadedWhole();
    }

    @Test
    void zeroesNeverReplaceWhatTheBucketHadBeforeACrash() throws IOException {
        bucket.put(BucketMedium.objectName(1), content);
        badOffset = 5000;
        open();
        medium.awaitUploadedBefore(3);
        assertThat(bucket.objects("containers/").values()).containsExactly(content, content);
        assertThat(read()).isEqualTo(content);
    }

    @Test
    void aFileThatCannotBeOpenedIsDamageThatHoldsNothingUp() throws IOException {
        denied = true;
        open();
        medium.awaitUploadedBefore(3);
        assertThat(bucket.objects("containers/")).containsOnlyKeys(BucketMedium.objectName(2));
        assertThat(medium.listFrom(1)).containsExactly(1L, 2L);
        assertThatThrownBy(this::read).isInstanceOf(DamageException.class).hasMessageContaining(FILE.toString());

        denied = false;
        assertUploadedWhole();
    }

    @Test
    void aDiskThatFailsAltogetherHoldsBackTheNextPoint() throws IOException {
        open();
        dead = true;
        badOffset = 0;
        assertThatThrownBy(() -> medium.awaitUploadedBefore(3)).isInstanceOf(IOException.class);
        assertThat(medium.backlog().fileCount()).isEqualTo(2);
        dead = false;
    }

    private void assertUploadedWhole() throws IOException {
        medium.awaitUploadedBefore(3);
        assertThat(bucket.objects("containers/").values()).containsExactly(content, content);
        assertThat(medium.unreadableSpoolFiles()).isEmpty();
        assertThat(read()).isEqualTo(content);
    }

    private byte[] read() throws IOException {
        ByteBuffer target = ByteBuffer.allocate(SIZE);
        medium.read(1, 0, target);
        return target.array();
    }

    private void open() throws IOException {
        medium = new BucketMedium(
                faultyDisk(),
                FOLDER,
                new WatchedObjects(bucket),
                ownership,
                new BucketMedium.Bounds(50_000, 1024, 160, 2),
                failure -> {});
    }

    private Disk faultyDisk() {
        return Reflection.newProxy(Disk.class, (proxy, method, arguments) -> {
            boolean bad = arguments != null && FILE.equals(arguments[0]);
            if (dead) {
                throw new IOException("Input/output error");
            }
            if (bad && denied) {
                throw new AccessDeniedException(FILE.toString());
            }
            Object result = call(disk, method, arguments);
            return bad && result instanceof DiskFile file ? faultyFile(file) : result;
        });
    }

    private DiskFile faultyFile(DiskFile file) {
        return Reflection.newProxy(DiskFile.class, (proxy, method, arguments) -> {
            if (method.getName().equals("read")) {
                long offset = (long) arguments[0];
                if (offset <= badOffset && badOffset < offset + ((ByteBuffer) arguments[1]).remaining()) {
                    throw new DamageException(FILE, "reading byte " + badOffset + " failed");
                }
            }
            return call(file, method, arguments);
        });
    }

    private static Object call(Object target, Method method, Object[] arguments) throws Throwable {
        try {
            return method.invoke(target, arguments);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }
}
