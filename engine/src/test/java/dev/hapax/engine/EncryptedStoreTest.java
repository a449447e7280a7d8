package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Bytes;
import dev.hapax.containers.Compression;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.DiskFile;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class EncryptedStoreTest {
    private static final long STORE_ID = 42;

    private final Rig rig = new Rig(1).encrypted();
    private final byte[] data = Rig.random(1, 96 << 10);

    private Set<String> placesThatShowContent(Rig any) throws IOException {
        byte[] name = "the-volume".getBytes(StandardCharsets.UTF_8);
        ByteBuffer digest = ByteBuffer.allocate(32);
        any.fingerprint.newFingerprinter().of(ByteBuffer.wrap(data, 0, 4096)).write(digest);
        List<byte[]> secrets = List.of(name, Arrays.copyOf(data, 16), Arrays.copyOf(digest.array(), 8));
        Set<String> places = new TreeSet<>();
        Runnable look = () -> {
            try {
                for (Path file : any.disk.files(Rig.FOLDER)) {
                    byte[] content = any.disk.readAll(file).array();
                    if (secrets.stream().anyMatch(secret -> Bytes.indexOf(content, secret) >= 0)) {
                        places.add(file.toString().replaceAll("/store/|/[0-9a-f]+(\\.hpx)?$", ""));
                    }
                }
            } catch (IOException e) {
                throw new AssertionError(e);
            }
            any.bucket.objects("").forEach((object, content) -> {
                if (secrets.stream().anyMatch(secret -> Bytes.indexOf(content, secret) >= 0)) {
                    places.add("bucket " + object.replaceAll("/.*", ""));
                }
            });
        };
        any.bucket = new SimulatedBucket(1);
        try (Rig ignored = any.create()) {
            any.volume("the-volume", data);
            look.run();
            any.commits().checkpointer().run();
            look.run();
            any.store.engine().publish();
            any.read("the-volume");
            look.run();
        }
        return places;
    }

    @Test
    void noFileOrObjectShowsDataNamesOrDigests() throws IOException {
        assertThat(placesThatShowContent(new Rig(1)))
                .contains(
                        "log/operations",
                        "log/pending",
                        "index/blocks",
                        "containers/blocks",
                        "index/changes",
                        "containers/spool/00000",
                        "bucket containers",
                        "bucket metadata");
        assertThat(placesThatShowContent(rig)).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(names = {"NONE", "ZSTD"})
    void parityMendsASectorAnywhereInAContainer(Compression compression) throws IOException {
        rig.compression = compression;
        Arrays.fill(data, 100, 9000, (byte) 1);
        rig.create().volume("a", data);
        rig.close();
        Path file = rig.containerFiles().get(0);

        for (int offset : new int[] {0, 512, 1024, 30_208}) {
            try (Rig copy = copy()) {
                copy.disk.scramble(file, offset, 512);
                copy.open(Store.Mode.OPEN).assertHolds("a", data);
                assertThat(copy.store.recentStats().corrections().recent()).isNotEmpty();
            }
        }
    }

    private Rig copy() {
        Rig copy = new Rig(2).withKeyOf(rig);
        copy.disk = rig.disk.imageAfterKill(2);
        return copy;
    }

    @Test
    void framesThatAreSwappedOrOfAnotherCopyAreAnError() throws IOException {
        rig.create().close();
        Rig other = copy().open(Store.Mode.OPEN);
        other.volume("a", Rig.random(2, data.length));
        other.close();
        rig.open(Store.Mode.OPEN).volume("a", data);
        rig.close();
        Path file = rig.containerFiles().get(0);
        ByteBuffer own = rig.disk.readAll(file);
        ByteBuffer foreign = other.disk.readAll(file);
        int frameBytes = 1 + (16 << 10) + 16;
        int first = own.limit() - 4096 - 27 * 4 - 6 * frameBytes;

        for (Map.Entry<Integer, ByteBuffer> forgery : List.of(
                Map.entry(0, foreign),
                Map.entry(first, foreign.slice(first, frameBytes)),
                Map.entry(first, own.slice(first + frameBytes, frameBytes)))) {
            try (Rig copy = copy()) {
                try (DiskFile out = copy.disk.open(file)) {
                    out.write(forgery.getKey(), forgery.getValue().slice());
                }
                assertThatThrownBy(() -> copy.open(Store.Mode.OPEN).read("a")).isInstanceOf(DamageException.class);
            }
        }
    }

    @Test
    void aCommitThatIsAlteredUnderRightChecksumsIsDamage() throws IOException {
        rig.create().close();
        rig.open(Store.Mode.OPEN).admin().create("a", 4096, ChunkerKind.FIXED);
        rig.cutPower();
        rig.disk.deleteTree(Rig.FOLDER.resolve("log/pending"));
        ByteBuffer log = rig.disk.readAll(Rig.LOG);
        int start = 2 * 4096;
        for (int page = start; log.getLong(page) != 0; page += 4096) {
            start = 4096 + (int) log.getLong(page);
        }
        long position = start - 4096;

        log.put(start + 20, (byte) (log.get(start + 20) ^ 1));
        int checksum = Checksums.of(0, log, start + 16, log.getInt(start + 8) & Integer.MAX_VALUE);
        for (int sector = start; sector < start + 8192; sector += 512) {
            Checksums.append(
                    STORE_ID + sector - 4096, log.putInt(sector + 12, checksum).position(sector + 508), sector);
        }
        rig.disk.replace(Rig.LOG, log.clear());

        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN))
                .isInstanceOf(DamageException.class)
                .hasMessageContaining("the commit at position " + position);
    }

    @Test
    void unflushedWritesAndTailsOutliveAKill() throws IOException {
        rig.create().admin().create("a", data.length, ChunkerKind.FIXED);
        BlockDevice device = rig.attach("a");
        device.write(0, ByteBuffer.wrap(data, 0, 8192));
        device.write(8192, ByteBuffer.wrap(data, 8192, 512));
        rig.kill();

        try (Rig ignored = rig.open(Store.Mode.OPEN)) {
            rig.assertHolds("a", Arrays.copyOf(Arrays.copyOf(data, 8704), data.length));
        }
    }

    @ParameterizedTest
    @EnumSource
    void volumesShareChunksAcrossRestartsAndStoresDoNotShareCuts(ChunkerKind chunker) throws IOException {
        byte[] stream = Rig.random(3, 1 << 20);
        List<List<String>> lengths = new ArrayList<>();
        for (Rig each : List.of(rig, new Rig(2).encrypted())) {
            each.create().admin().create("a", stream.length, chunker);
            try (BlockDevice device = each.attach("a")) {
                device.write(0, ByteBuffer.wrap(stream, 0, 60_000));
                device.flush();
            }
            List<String> lines = new ArrayList<>();
            each.admin().describeLog(line -> lines.add(line.replaceAll(", fingerprint.*", "")));
            lengths.add(lines.stream().filter(line -> line.contains("  chunk ")).toList());
            each.write("a", 0, stream);
            each.restart();
            long uniqueBytes = each.space().uniqueBytes();
            each.admin().create("b", stream.length, chunker);
            each.write("b", 0, stream);
            assertThat(each.space().uniqueBytes()).isEqualTo(uniqueBytes);
            each.close();
        }
        assertThat(lengths.get(0).equals(lengths.get(1))).isEqualTo(chunker == ChunkerKind.FIXED);
    }

    /** The first four hold only witnesses, and every other page depends on them. MapDB has cleared the last, and not used it. */
    @ParameterizedTest
    @ValueSource(longs = {1, 2, 3, 4, 200})
    void aPageLostInBothCopiesCanBeGivenUp(long page) throws IOException {
        rig.create().volume("a", data);
        rig.close();
        rig.disk.scramble(Rig.TREE, page * 4096, 512);
        rig.disk.scramble(Rig.SECOND_TREE, (page + 2) * 4096, 512);

        try (Rig ignored = rig.open(Store.Mode.DISCARD_LOST_PAGES)) {
            rig.admin().check(true, Progress.NONE);
            rig.assertSound();
            rig.assertHolds("a", data);
        }
    }
}
