package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class OpenFilesTest {
    @TempDir
    Path folder;

    private final List<DiskFile> opened = new ArrayList<>();
    private final OpenFiles files = new OpenFiles(4, id -> {
        opened.add(new LocalDisk().open(folder.resolve("" + id)));
        return opened.get(opened.size() - 1);
    });

    @BeforeEach
    void create() throws IOException {
        for (int id = 0; id < 20; id++) {
            Files.write(folder.resolve("" + id), new byte[] {(byte) id});
        }
    }

    @AfterEach
    void close() throws IOException {
        files.close();
        assertThat(openCount()).isZero();
    }

    private void read(int... ids) throws IOException {
        for (int id : ids) {
            ByteBuffer target = ByteBuffer.allocate(1);
            files.read(id, 0, target);
            assertThat(target.get(0)).isEqualTo((byte) id);
        }
    }

    private int openCount() throws IOException {
        int count = 0;
        for (DiskFile file : opened) {
            try {
                file.sizeBytes();
                count++;
            } catch (ClosedChannelException e) {
                continue;
            }
        }
        return count;
    }

    @Test
    void anyOrderOfReadsGivesTheRightBytesWithinTheBound() throws IOException {
        read(new Random(1).ints(500, 0, 20).toArray());
        assertThat(openCount()).isEqualTo(4);
    }

    @Test
    void onlyAFileThatIsReadThriceInARowTakesAnothersPlace() throws IOException {
        read(1, 5, 5, 1, 9, 1);
        assertThat(opened).hasSize(4);
        read(5, 5, 5, 5, 5);
        assertThat(opened).hasSize(7);
    }

    @Test
    void aFileThatWasClosedUnderAReaderIsOpenedAgain() throws IOException {
        read(1);
        opened.get(0).close();
        read(1);
    }

    @Test
    void aForgottenFileIsLookedForAgain() throws IOException {
        read(1);
        Files.delete(folder.resolve("1"));
        files.forget(5);
        read(1);
        files.forget(1);
        assertThatThrownBy(() -> read(1)).isInstanceOf(NoSuchFileException.class);
    }
}
