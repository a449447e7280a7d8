package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Labels;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.api.VolumeInfo;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Threads change volumes at random, beside the background jobs and an administrator; byte arrays say what is right. Every third seed encrypts. */
class ModelTest {
    private static final int SIZE = (3 << 20) / 2 + 1536;
    private static final int THREADS = 4;
    private static final int ROUNDS = 8;

    /** Writes draw on this, so that most data has been seen before. Half of it compresses. */
    private final byte[] pool = Rig.random(7, 1 << 20);

    private final Map<String, byte[]> model = new TreeMap<>();
    private int nameCount;

    static Stream<Arguments> stores() {
        int offset = Integer.getInteger("hapax.seed", 0);
        return IntStream.range(offset, offset + Integer.getInteger("hapax.seeds", 5))
                .mapToObj(seed -> Arguments.of(
                        seed,
                        IndexKind.values()[seed % IndexKind.values().length],
                        Compression.values()[(seed + seed / 4 + 1) % 5]));
    }

    @ParameterizedTest
    @MethodSource("stores")
    void agreesWithByteArrays(int seed, IndexKind index, Compression compression) throws Exception {
        IntStream.range(0, pool.length / 2).forEach(at -> pool[at] &= 3);
        Random random = new Random(seed);
        Rig rig = new Rig(seed);
        rig.index = IndexSettings.of(index);
        rig.compression = compression;
        rig.fingerprint = FingerprintKind.values()[seed % 2];
        rig.key = seed % 3 == 0 ? Rig.key("secret") : null;
        rig.useThreads();
        ExecutorService threads = Executors.newCachedThreadPool();
        try (Rig ignored = rig.create()) {
            for (ChunkerKind chunker : ChunkerKind.values()) {
                rig.admin().create(Labels.of(chunker), SIZE, chunker);
                model.put(Labels.of(chunker), new byte[SIZE]);
            }
            for (int round = 0; round < ROUNDS; round++) {
                changeConcurrently(rig, threads, random);
                administer(rig, random);
                if (round % 3 == 1) {
                    rig.restart();
                } else if (round % 3 == 2) {
                    rig.crash();
                }
                verify(rig);
            }
            rig.assertSound();
            rig.crypto.assertNoNonceRepeated();
            for (String name : volumes()) {
                rig.admin().delete(name);
            }
            rig.collect();
            assertThat(rig.containerFiles()).isEmpty();
            assertThat(rig.space())
                    .extracting("logicalBytes", "uniqueBytes", "storedBytes", "reclaimableBytes")
                    .containsOnly(0L);
        } finally {
            threads.shutdown();
        }
    }

    /** Each thread has a stretch of every volume. The stretches meet inside chunks and sectors. */
    private void changeConcurrently(Rig rig, ExecutorService threads, Random random) throws Exception {
        List<Future<?>> work = new ArrayList<>();
        for (int thread = 0; thread < THREADS; thread++) {
            Random own = new Random(random.nextLong());
            int from = thread * (SIZE / THREADS - 3);
            int to = thread == THREADS - 1 ? SIZE : from + SIZE / THREADS - 3;
            work.add(threads.submit(() -> {
                List<String> names = volumes();
                Collections.shuffle(names, own);
                for (String name : names) {
                    try (BlockDevice device = rig.attach(name)) {
                        int next = from;
                        for (int step = 0; step < 40; step++) {
                            next = change(device, model.get(name), from, to, next, own);
                        }
                        device.flush();
                    }
                }
                return null;
            }));
        }
        // These change no volume's content, whenever they happen.
        for (String name : volumes()) {
            rig.admin().snapshot(name, "passing");
            rig.collect();
            rig.admin().delete(name + "@passing");
        }
        rig.reorderEverything();
        rig.assertSound();
        for (Future<?> each : work) {
            each.get();
        }
    }

    private int change(BlockDevice device, byte[] bytes, int from, int to, int next, Random random) throws IOException {
        int grain = new int[] {1, 512, 4096, 4096}[random.nextInt(4)];
        int offset =
                random.nextInt(3) == 0 && next < to ? next : Math.max(from, random.nextInt(from, to) / grain * grain);
        int length = Math.min(
                to - offset, grain + random.nextInt(random.nextInt(5) == 0 ? 200_000 : 12_000) / grain * grain);
        int source = random.nextInt(pool.length - length) / grain * grain;
        byte[] data = random.nextBoolean()
                ? Arrays.copyOfRange(pool, source, source + length)
                : Rig.random(random.nextLong(), length);
        switch (random.nextInt(12)) {
            case 0 -> {
                device.zero(offset, length);
                data = new byte[length];
            }
            case 1 -> {
                data = new byte[length];
                device.write(offset, ByteBuffer.wrap(data));
            }
            case 2 -> {
                int origin = random.nextInt(from, to - length + 1);
                data = Arrays.copyOfRange(bytes, origin, origin + length);
                device.copyFrom(device, origin, offset, length);
            }
            case 3 ->
                assertThat(device.compareAndWrite(
                                offset, ByteBuffer.wrap(bytes, offset, length), ByteBuffer.wrap(data)))
                        .isEmpty();
            case 4, 5, 6 -> {
                data = Rig.read(device, offset, length);
                assertThat(Arrays.mismatch(data, 0, length, bytes, offset, offset + length))
                        .as("%s at %d", device.info().name(), offset)
                        .isEqualTo(-1);
            }
            default -> device.write(offset, ByteBuffer.wrap(data));
        }
        System.arraycopy(data, 0, bytes, offset, length);
        return offset + length;
    }

    private void administer(Rig rig, Random random) throws IOException {
        for (int step = 0; step < 4; step++) {
            String any = new ArrayList<>(model.keySet()).get(random.nextInt(model.size()));
            String volume = any.split("@")[0];
            String fresh = "n" + nameCount++;
            int choice = random.nextInt(5);
            if (choice < 2) {
                rig.admin().snapshot(volume, fresh);
                model.put(volume + "@" + fresh, model.get(volume).clone());
            } else if (choice == 2 && volumes().size() < 5) {
                rig.admin().cloneVolume(any, fresh);
                model.put(fresh, model.get(any).clone());
            } else if (choice == 3 && !any.equals(volume)) {
                rig.admin().rollback(any);
                model.put(volume, model.get(any).clone());
            } else if (!any.equals(volume) || volumes().size() > 3) {
                rig.admin().delete(any);
                model.keySet().removeIf(name -> name.equals(any) || name.startsWith(any + "@"));
            }
        }
    }

    private void verify(Rig rig) throws IOException {
        assertThat(rig.admin().volumes()).extracting(VolumeInfo::name).containsExactlyElementsOf(model.keySet());
        for (Map.Entry<String, byte[]> entry : model.entrySet()) {
            rig.assertHolds(entry.getKey(), entry.getValue());
            try (BlockDevice device = rig.attach(entry.getKey())) {
                assertUnmarkedEquals(device.allocation(0, SIZE, 100_000), entry.getValue(), new byte[SIZE]);
                String prefix = entry.getKey().split("@")[0] + "@";
                for (String name : model.keySet()) {
                    if (name.startsWith(prefix)) {
                        List<Extent> changes = device.changesSince(name.substring(prefix.length()), 0, SIZE, 100_000);
                        assertUnmarkedEquals(changes, entry.getValue(), model.get(name));
                    }
                }
            }
        }
    }

    private static void assertUnmarkedEquals(List<Extent> extents, byte[] actual, byte[] expected) {
        int offset = 0;
        for (Extent extent : extents) {
            int end = offset + (int) extent.lengthBytes();
            assertThat(extent.marked() || Arrays.equals(actual, offset, end, expected, offset, end))
                    .as("unmarked at %d", offset)
                    .isTrue();
            offset = end;
        }
        assertThat(offset).isEqualTo(SIZE);
    }

    private List<String> volumes() {
        return model.keySet().stream()
                .filter(name -> !name.contains("@"))
                .collect(Collectors.toCollection(ArrayList::new));
    }
}
