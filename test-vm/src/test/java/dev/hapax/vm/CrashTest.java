package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.math.IntMath;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.Labels;
import java.io.IOException;
import java.math.RoundingMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Real crashes of the real server. {@code scripts/soak cuts} runs more of them. */
@Tag("heavy")
class CrashTest {
    private static final long SEED = Long.getLong("hapax.soak.seed", 1);
    private static final int CUT_COUNT = Integer.getInteger("hapax.soak.count", 20);
    private static final int ENCRYPTED_CUT_COUNT = IntMath.divide(CUT_COUNT, 4, RoundingMode.UP);
    private static final int CUTS_PER_INDEX =
            IntMath.divide(3 * CUT_COUNT, 4 * IndexKind.values().length, RoundingMode.UP);
    private static final long FILE_SYSTEM_BYTES = 2L << 30;

    /** These servers live for a second or two, so they do without the slow compiler. */
    private static final Map<String, String> QUICK_START = Map.of(
            "HAPAX_JAVA_OPTS", System.getenv("HAPAX_JAVA_OPTS") + " -XX:TieredStopAtLevel=1 " + CrashLoop.SPILL_OPTION);

    @TempDir
    Path folder;

    @ParameterizedTest(name = "encrypted: {0}")
    @ValueSource(booleans = {false, true})
    void killsLoseNoAcknowledgedWrite(boolean encrypted) throws Exception {
        Path store = folder.resolve("store");
        try (Server server = encrypted ? startEncrypted(store) : Server.start(QUICK_START, store)) {
            new CrashLoop(store, server, false, encrypted ? -SEED : SEED).run(3, server::kill);
        }
    }

    @ParameterizedTest
    @EnumSource
    void powerCutsLoseNoFlushedWrite(IndexKind index) throws Exception {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, FILE_SYSTEM_BYTES);
                Server server = Server.start(
                        QUICK_START,
                        disk.root().resolve("store"),
                        "--set",
                        "index=" + Labels.of(index),
                        "--set",
                        "memory=128M")) {
            cutPower(disk, server, SEED * 4 + index.ordinal(), CUTS_PER_INDEX);
        }
    }

    /** With one index, since encryption changes only the fingerprints that an index is given. */
    @Test
    void powerCutsLoseNoFlushedWriteOfAnEncryptedStore() throws Exception {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, FILE_SYSTEM_BYTES);
                Server server = startEncrypted(disk.root().resolve("store"))) {
            cutPower(disk, server, -SEED * 4, ENCRYPTED_CUT_COUNT);
        }
    }

    @Test
    void powerCutsCatchAServerWhoseSyncsDoNothing() throws Exception {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, FILE_SYSTEM_BYTES)) {
            // The store itself is made durably, so that it is the clients' data that goes missing.
            Path store = disk.root().resolve("store");
            try (Server honest = Server.start(QUICK_START, store)) {
                assertThat(honest.stop()).isZero();
            }
            try (Server server = Server.start(Map.of("LD_PRELOAD", "libeatmydata.so"), store)) {
                assertThat(server.output()).as("libeatmydata1 is installed").doesNotContain("LD_PRELOAD");
                assertThatThrownBy(() -> cutPower(disk, server, SEED, 5))
                        .hasMessageMatching(
                                "(?s)After the crash: .*|Ended with status 1 before listening.* is (damaged|behind|older).*");
            }
        }
    }

    private Server startEncrypted(Path store) throws IOException {
        Path key = Files.writeString(folder.resolve("key"), Secrets.PASS_PHRASE);
        return Server.start(QUICK_START, store, "--set", "encryption.key-file=" + key, "--set", "memory=128M");
    }

    private static void cutPower(LoopFileSystem disk, Server server, long seed, int count) throws Exception {
        new CrashLoop(disk.root().resolve("store"), server, true, seed).run(count, () -> {
            try {
                disk.cutPower();
            } finally {
                server.kill();
            }
            disk.remount();
        });
    }
}
