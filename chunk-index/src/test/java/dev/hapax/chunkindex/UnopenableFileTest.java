package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Disk;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.lang.reflect.Proxy;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class UnopenableFileTest {
    private static final IndexKey KEY = new IndexKey(1, 2);

    private final Disk disk = new SimulatedDisk(1);
    private String reason;

    private ChunkIndex open() throws IOException {
        Disk failing = (Disk) Proxy.newProxyInstance(
                Disk.class.getClassLoader(), new Class<?>[] {Disk.class}, (proxy, method, arguments) -> {
                    if (reason != null && method.getName().equals("open")) {
                        throw new FileSystemException(arguments[0].toString(), null, reason);
                    }
                    return method.invoke(disk, arguments);
                });
        return ChunkIndexes.open(failing, Path.of("/index"), IndexSettings.of(IndexKind.LEVELS), 1 << 20, address -> 1);
    }

    @Test
    void aFileThatCannotBeOpenedIsDamagedUnlessDescriptorsAreShort() throws IOException {
        try (ChunkIndex index = open()) {
            index.put(KEY, new ChunkAddress(1, 1));
            index.sync(1);
        }
        try (ChunkIndex index = open()) {
            reason = "Input/output error";
            assertThatThrownBy(() -> index.get(KEY)).isInstanceOf(DamageException.class);
            reason = "Too many open files";
            assertThatThrownBy(() -> index.get(KEY)).isInstanceOf(FileSystemException.class);
            reason = null;
            assertThat(index.get(KEY)).isEqualTo(new ChunkAddress(1, 1));
        }
    }
}
