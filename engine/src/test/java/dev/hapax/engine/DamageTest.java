package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import com.google.common.collect.TreeRangeSet;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** No single fault costs data, and more than that gives an error that names the file. */
class DamageTest {
    private static final int PIECE_BYTES = 4096;
    private static final int VOLUME_BYTES = 256 << 10;
    private static final int FLIPS_PER_FILE = 4;

    private enum End {
        CLOSE,
        KILL,
        POWER_CUT
    }

    private final Map<String, byte[]> volumes = new TreeMap<>();

    private interface Harm {
        void apply(SimulatedDisk disk) throws IOException;
    }

    @ParameterizedTest
    @CsvSource({
        "LEVELS, CLOSE, .*",
        "HASH, CLOSE, .*/(chunks-.*|bloom)",
        "LEVELS, KILL, .*/(log|containers)/[a-z].*",
        "LEVELS, POWER_CUT, .*",
        "FLASHSTORE, CLOSE, .*/chunks-.*",
        "BLOOMSTORE, CLOSE, .*/chunks-.*",
        "BUFFERHASH, CLOSE, .*/chunks-.*"
    })
    void aFlippedBitATruncationOrALossGivesRightDataOrNamesTheFile(IndexKind index, End end, String paths)
            throws IOException {
        SimulatedDisk intact = store(index, end);
        List<Path> files = intact.files(Rig.FOLDER).stream()
                .filter(file -> file.toString().matches(paths))
                .toList();
        assertThat(files).hasSizeGreaterThan(1);
        for (Path file : files) {
            for (Map.Entry<String, Harm> harm : harms(intact, file).entrySet()) {
                Rig rig = new Rig(0);
                rig.index = IndexSettings.of(index);
                rig.disk = intact.imageAfterKill(0);
                harm.getValue().apply(rig.disk);
                try {
                    boolean whole = !harm.getKey().startsWith("flipping");
                    examine(
                            rig,
                            file,
                            whole
                                    && (file.toString().endsWith(".hpx")
                                            || (file.equals(Rig.LOG) && end == End.POWER_CUT)));
                } catch (IOException | RuntimeException | AssertionError e) {
                    throw new AssertionError(harm.getKey() + " " + file + ": " + e, e);
                }
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void aBadSectorInEveryFileAtOnceCostsNothingAndIsMended(End end) throws IOException {
        SimulatedDisk intact = store(IndexKind.LEVELS, end);
        for (int round = 0; round < 24; round++) {
            Rig rig = new Rig(round);
            rig.disk = intact.imageAfterKill(round);
            int sectorBytes = round % 2 == 0 ? 512 : 4096;
            for (Path file : rig.disk.files(Rig.FOLDER)) {
                // At first the same places in every file, where the log's commits and the tree's first pages are.
                long sectorCount = (rig.disk.treeBytes(file) + sectorBytes - 1) / sectorBytes;
                long offset =
                        (round < 16 ? round / 4 * 4096L / sectorBytes : sectorCount * (round - 15) / 10) * sectorBytes;
                if (file.equals(Rig.LOG) && round >= 16) {
                    offset = (round + 8L) * 4096;
                }
                if (round % 4 < 2) {
                    rig.disk.scramble(file, offset, sectorBytes);
                } else {
                    rig.disk.makeUnreadable(file, offset, sectorBytes);
                }
            }
            try (rig) {
                rig.open(Store.Mode.OPEN);
                assertThat(readEverything(rig, Rig.FOLDER))
                        .as("round %s", round)
                        .isEmpty();
                assertThat(rig.admin().check(true, Progress.NONE).problems())
                        .as("round %s", round)
                        .isEmpty();
                rig.restart();
                rig.assertSound();
                assertThat(rig.admin().stats().corrections().recent())
                        .as("round %s", round)
                        .isEmpty();
            }
        }
    }

    /** A snapshot, a clone, and files both new and merged. After a crash, the last writes are in the log alone. */
    private SimulatedDisk store(IndexKind index, End end) throws IOException {
        Rig rig = new Rig(1);
        rig.index = IndexSettings.of(index);
        rig.create();
        volumes.put("a", Rig.random(1, VOLUME_BYTES));
        rig.volume("a", volumes.get("a"));
        overwrite(rig, "a", 8192, 16384);
        rig.collect();
        rig.admin().snapshot("a", "old");
        rig.admin().cloneVolume("a", "b");
        volumes.put("a@old", volumes.get("a").clone());
        volumes.put("b", volumes.get("a").clone());
        rig.restart();
        overwrite(rig, "b", 65536, 160 << 10);
        overwrite(rig, "a", 0, 8192);
        switch (end) {
            case CLOSE -> rig.close();
            case KILL -> rig.kill();
            case POWER_CUT -> rig.cutPower();
        }
        return rig.disk;
    }

    private void overwrite(Rig rig, String name, int offset, int lengthBytes) throws IOException {
        byte[] bytes = Rig.random(offset + 2, lengthBytes);
        rig.write(name, offset, bytes);
        System.arraycopy(bytes, 0, volumes.get(name), offset, lengthBytes);
    }

    private static Map<String, Harm> harms(SimulatedDisk intact, Path file) throws IOException {
        ByteBuffer content = intact.readAll(file);
        Map<String, Harm> harms = new LinkedHashMap<>();
        harms.put("losing", disk -> disk.delete(file));
        for (int size : List.of(0, content.limit() / 2, Math.max(0, content.limit() - 1))) {
            harms.put("cutting at " + size, disk -> disk.open(file).truncate(size));
        }
        // Files are padded with zeroes, where a flip shows little. The header and the start get flips of their own.
        int[] used = IntStream.range(0, content.limit())
                .filter(offset -> content.get(offset) != 0)
                .toArray();
        IntStream scattered = used.length == 0
                ? IntStream.empty()
                : new Random(1).ints(FLIPS_PER_FILE, 0, used.length).map(i -> used[i]);
        IntStream.concat(IntStream.of(11, 20, 300, 4200, 8300), scattered)
                .filter(offset -> offset < content.limit())
                .forEach(offset ->
                        harms.put("flipping byte " + offset + " of", disk -> disk.flipBit(file, offset, offset % 8)));
        return harms;
    }

    private void examine(Rig rig, Path file, boolean mayLose) throws IOException {
        try {
            rig.open(Store.Mode.OPEN);
        } catch (DamageException e) {
            assertThat(mayLose && file.equals(Rig.LOG))
                    .as("whether the store needs this file to open; " + e)
                    .isTrue();
            assertThat(e).hasMessageContaining(file.toString());
            return;
        }
        try (rig) {
            List<CheckReport.Range> unreadable = readEverything(rig, file);
            CheckReport report = rig.admin().check(false, Progress.NONE);
            assertThat(report.problems()).allMatch(problem -> problem.contains(file.toString()), "names the file");
            assertThat(report.unreadable()).isEqualTo(unreadable);
            if (file.toString().endsWith(".hpx")) {
                assertThat(unreadable.isEmpty() ? report.repairs() : report.problems())
                        .isNotEmpty();
            }
            assertThat(mayLose || unreadable.isEmpty())
                    .as("lost %s", unreadable)
                    .isTrue();
            heal(rig, unreadable);
            rig.admin().check(true, Progress.NONE);
            rig.restart();
            rig.assertSound();
            assertThat(readEverything(rig, file)).isEmpty();
            assertDeduplicates(rig);
        }
    }

    /** Returns the ranges that fail. */
    private List<CheckReport.Range> readEverything(Rig rig, Path file) throws IOException {
        List<CheckReport.Range> ranges = new ArrayList<>();
        for (Map.Entry<String, byte[]> volume : volumes.entrySet()) {
            RangeSet<Integer> failed = TreeRangeSet.create();
            try (BlockDevice device = rig.attach(volume.getKey())) {
                for (int offset = 0; offset < VOLUME_BYTES; offset += PIECE_BYTES) {
                    try {
                        byte[] expected = Arrays.copyOfRange(volume.getValue(), offset, offset + PIECE_BYTES);
                        assertThat(Arrays.mismatch(Rig.read(device, offset, PIECE_BYTES), expected))
                                .as("the first wrong byte of %s after %s", volume.getKey(), offset)
                                .isEqualTo(-1);
                    } catch (DamageException e) {
                        assertThat(e).hasMessageContaining(file.toString());
                        failed.add(Range.closedOpen(offset, offset + PIECE_BYTES));
                    }
                }
            }
            for (Range<Integer> range : failed.asRanges()) {
                ranges.add(new CheckReport.Range(
                        volume.getKey(), range.lowerEndpoint(), range.upperEndpoint() - range.lowerEndpoint()));
            }
        }
        return ranges;
    }

    /** Writes the lost bytes again where they were, as a restore from a backup would. */
    private void heal(Rig rig, List<CheckReport.Range> unreadable) throws IOException {
        for (CheckReport.Range range : unreadable) {
            if (!range.volume().contains("@")) {
                int from = (int) range.offset();
                rig.write(
                        range.volume(),
                        from,
                        Arrays.copyOfRange(volumes.get(range.volume()), from, from + (int) range.lengthBytes()));
            }
        }
    }

    private void assertDeduplicates(Rig rig) throws IOException {
        long uniqueBytes = rig.space().uniqueBytes();
        rig.volume("copy", volumes.get("b"));
        assertThat(rig.space().uniqueBytes())
                .as("unique bytes after a second copy")
                .isEqualTo(uniqueBytes);
    }
}
