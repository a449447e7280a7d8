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
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Every file of a store, harmed in every way, gives right data or an error that names it. */
class DamageTest {
    private static final int PIECE_BYTES = 4096;
    private static final int VOLUME_BYTES = 256 << 10;
    private static final int FLIPS_PER_FILE = 4;
    /** The files without which a store may refuse to open. */
    private static final Pattern VITAL = Pattern.compile(".*/(blocks|operations)");

    private final Map<String, byte[]> volumes = new TreeMap<>();

    private interface Harm {
        void apply(SimulatedDisk disk) throws IOException;
    }

    @ParameterizedTest
    @CsvSource({
        "HASH, false, .*",
        "HASH, true, .*",
        "FLASHSTORE, false, .*/chunks-.*",
        "BLOOMSTORE, false, .*/chunks-.*",
        "BUFFERHASH, false, .*/chunks-.*"
    })
    void aFlippedBitATruncationOrALossGivesRightDataOrNamesTheFile(IndexKind index, boolean crashed, String paths)
            throws IOException {
        SimulatedDisk intact = store(index, crashed);
        List<Path> files = intact.files(Rig.FOLDER).stream()
                .filter(file -> file.toString().matches(paths))
                .toList();
        assertThat(files).anyMatch(file -> file.toString().contains("/chunks-"));
        for (Path file : files) {
            for (Map.Entry<String, Harm> harm : harms(intact, file).entrySet()) {
                Rig rig = new Rig(0);
                rig.index = IndexSettings.of(index);
                rig.disk = intact.imageAfterKill(0);
                harm.getValue().apply(rig.disk);
                try {
                    examine(rig, file);
                } catch (IOException | RuntimeException | AssertionError e) {
                    throw new AssertionError(harm.getKey() + " " + file + ": " + e, e);
                }
            }
        }
    }

    /** A snapshot, a clone, and files both new and merged. After a crash, the last writes are in the log alone. */
    private SimulatedDisk store(IndexKind index, boolean crashed) throws IOException {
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
        if (crashed) {
            rig.cutPower();
        } else {
            rig.close();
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

    private void examine(Rig rig, Path file) throws IOException {
        boolean vital = VITAL.matcher(file.toString()).matches();
        try {
            rig.open(Store.Mode.OPEN);
        } catch (DamageException e) {
            assertThat(vital)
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
                assertThat(report.problems()).isNotEmpty();
                heal(rig, unreadable);
            } else if (!vital) {
                assertThat(unreadable).isEmpty();
            }
            if (!file.endsWith("blocks")) {
                rig.admin().check(true, Progress.NONE);
                rig.restart();
                rig.assertSound();
                assertThat(readEverything(rig, file)).isEmpty();
                assertDeduplicates(rig);
            }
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
