package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class FewDescriptorsTest {
    private static final int KEPT_COUNT = 2;
    private static final int KEY_COUNT = 20_000;

    private final Disk plain = new SimulatedDisk(1);
    private int openCount;
    private int peakCount;

    private final Disk disk = proxy(Disk.class, (proxy, method, arguments) -> {
        Object result = method.getName().equals("keptFileCount") ? KEPT_COUNT : method.invoke(plain, arguments);
        return result instanceof DiskFile file ? counted(file) : result;
    });

    private DiskFile counted(DiskFile file) {
        peakCount = Math.max(peakCount, ++openCount);
        return proxy(DiskFile.class, (proxy, method, arguments) -> {
            openCount -= method.getName().equals("close") ? 1 : 0;
            return method.invoke(file, arguments);
        });
    }

    private static <T> T proxy(Class<T> type, InvocationHandler handler) {
        return type.cast(Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, handler));
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH", "FLASHSTORE", "BLOOMSTORE", "BUFFERHASH"})
    void anIndexOfManyFilesKeepsOnlyItsShareOpen(Variant variant) throws IOException {
        try (ChunkIndex index = variant.open(disk)) {
            Variant.fill(index, 0, KEY_COUNT);
            index.sync(1);
        }
        try (ChunkIndex index = variant.open(disk)) {
            assertThat(Variant.countFound(index, 0, KEY_COUNT)).isEqualTo(KEY_COUNT);
        }

        assertThat(plain.list(Variant.FOLDER)).hasSizeGreaterThan(KEPT_COUNT + 2);
        assertThat(peakCount).isLessThanOrEqualTo(KEPT_COUNT + 1);
        assertThat(openCount).isZero();
    }
}
