package dev.hapax.testkit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.DiskFile;
import dev.hapax.testkit.SimulatedDisk.Fault;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class SimulatedDiskTest {
    private static final Path ROOT = Path.of("/");
    private static final Path FILE = Path.of("/file");
    private final SimulatedDisk disk = new SimulatedDisk(1);

    @BeforeEach
    void storeTwoSectors() throws IOException {
        disk.replace(FILE, sectors("aa"));
    }

    @Test
    void aPowerCutKeepsAnyMixOfUnsyncedSectorsAndASyncKeepsAll() throws IOException {
        DiskFile file = disk.open(FILE);
        file.write(0, sectors("bb"));
        file.write(512, sectors("c"));
        assertThat(outcomes(disk)).containsExactlyInAnyOrder("aa", "ab", "ac", "ba", "bb", "bc");
        file.sync();
        assertThat(outcomes(disk)).containsExactly("bc");
    }

    @Test
    void anAppendMayLeaveAHoleOrNothing() throws IOException {
        disk.open(FILE).write(1024, sectors("b"));
        assertThat(outcomes(disk)).containsExactlyInAnyOrder("aa", "aab", "aa\0");
    }

    @Test
    void namesAreUndoneUntilTheirFolderIsSynced() throws IOException {
        Path other = Path.of("/other");
        disk.replace(other, sectors("b"));
        disk.rename(other, FILE);
        disk.delete(FILE);
        assertThat(outcomes(disk)).containsExactlyInAnyOrder("aa", "b", "missing");
        disk.syncFolder(ROOT);
        assertThat(outcomes(disk)).containsExactly("missing");
    }

    @Test
    void aKillKeepsTheCacheButDoesNotMakeItDurable() throws IOException {
        DiskFile stale = disk.open(FILE);
        stale.write(0, sectors("b"));
        SimulatedDisk next = disk.kill();
        assertThat(content(next)).isEqualTo("ba");
        assertThat(outcomes(next)).containsExactlyInAnyOrder("aa", "ba");
        assertThatThrownBy(stale::sync).hasMessageContaining("crashed");
    }

    @Test
    void aSecondSyncDoesNotMendAFailedOne() throws IOException {
        disk.open(FILE).write(0, sectors("b"));
        Set<String> seen = new TreeSet<>();
        for (int seed = 0; seed < 20; seed++) {
            SimulatedDisk copy = disk.imageAfterKill(seed);
            copy.failAtStep(0, Fault.IO_ERROR);
            DiskFile file = copy.open(FILE);
            assertThatThrownBy(file::sync).hasMessageContaining("Input/output error");
            file.sync();
            assertThat(content(copy)).isEqualTo("ba");
            seen.add(content(copy.powerCut()));
        }
        assertThat(seen).containsExactly("aa", "ba");
    }

    @Test
    void aWithheldSyncKeepsNothing() throws IOException {
        disk.withholdSyncs(FILE::equals);
        DiskFile file = disk.open(FILE);
        file.write(0, sectors("b"));
        file.sync();
        assertThat(outcomes(disk)).containsExactlyInAnyOrder("aa", "ba");
    }

    @Test
    void aFullDiskRefusesGrowthOnly() throws IOException {
        disk.setCapacityBytes(1024);
        DiskFile file = disk.open(FILE);
        file.write(0, sectors("bb"));
        assertThatThrownBy(() -> file.write(1024, sectors("c"))).isInstanceOf(NoSpaceException.class);
        file.truncate(512);
        assertThat(disk.freeBytes(ROOT)).isEqualTo(512);
    }

    @Test
    void aFlippedBitIsDurable() throws IOException {
        disk.flipBit(FILE, 512, 1);
        assertThat(outcomes(disk)).containsExactly("ac");
    }

    private static ByteBuffer sectors(String letters) {
        return StandardCharsets.US_ASCII.encode(
                letters.chars().mapToObj(c -> Character.toString(c).repeat(512)).collect(Collectors.joining()));
    }

    private static Set<String> outcomes(SimulatedDisk disk) throws IOException {
        Set<String> seen = new TreeSet<>();
        for (int seed = 0; seed < 300; seed++) {
            seen.add(content(disk.imageAfterPowerCut(seed)));
        }
        return seen;
    }

    /** The first letter of each sector. */
    private static String content(SimulatedDisk disk) throws IOException {
        if (!disk.exists(FILE)) {
            return "missing";
        }
        ByteBuffer bytes = disk.readAll(FILE);
        StringBuilder letters = new StringBuilder();
        for (int offset = 0; offset < bytes.limit(); offset += 512) {
            letters.append((char) bytes.get(offset));
        }
        return letters.toString();
    }
}
