package dev.hapax.testkit.crash;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Maps;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * Random requests against a family of volumes, with a model of what each may hold. A request that throws stays in
 * doubt: it may or may not have happened.
 */
public final class Workload {
    private static final int MAX_NAMES = 5;
    private static final int DATA_PERCENT = 82;
    private static final int CHUNK_SECTORS = 8;
    /** Contents that all workloads keep writing, so that they share chunks and revive dead ones. */
    private static final int COMMON_CONTENTS = 6;

    private final String prefix;
    private final int volumeSectors;
    private final SplittableRandom random;
    private SortedMap<String, VolumeModel> volumes = new TreeMap<>();
    /** The volumes if the administrative change in doubt has happened. Those it leaves alone are the same objects. */
    private @Nullable SortedMap<String, VolumeModel> changed;

    private int nameCount;

    /** Owns the names that start with {@code prefix}. Volumes have up to {@code volumeBytes}. */
    public Workload(String prefix, int volumeBytes, long seed) {
        this.prefix = prefix;
        this.volumeSectors = volumeBytes / Sectors.BYTES;
        this.random = new SplittableRandom(seed);
    }

    /** The promises made so far, for a crash at this moment, which may be in the middle of a request. */
    public Workload fork(long seed) {
        Workload fork = new Workload(prefix, volumeSectors * Sectors.BYTES, seed);
        fork.nameCount = nameCount;
        fork.volumes = mapped(volumes, VolumeModel::copy);
        fork.changed = changed == null ? null : mapped(changed, VolumeModel::copy);
        return fork;
    }

    /** Sends one request. A read of the wrong bytes is a {@link BrokenPromise}. */
    public void step(Target target) throws IOException {
        step(target, random.nextInt(100));
    }

    /** Sends one request of the kinds that take no checkpoint, so that the log alone must keep it. */
    public void stepWithoutCheckpoint(Target target) throws IOException {
        step(target, random.nextInt(DATA_PERCENT));
    }

    /**
     * Reads a volume of another workload, or copies from it, while that one goes on writing. Each sector must hold what
     * it did at some moment of the request. The two threads must take turns, as under a {@code Scheduler}.
     */
    public void visit(Target target, Workload host) throws IOException {
        List<String> names = host.settledNames();
        if (names.isEmpty()) {
            return;
        }
        String source = pick(names);
        VolumeModel live = host.model(source);
        Span from = span(live);
        List<String> writable = writableNames();
        VolumeModel seen = live.copy();
        Runnable see = () -> seen.beginWrite(from.first, live.range(from.first, from.count));
        if (host.equals(this) || writable.isEmpty() || random.nextBoolean()) {
            watching(live, see, () -> read(target, source, seen, from));
        } else {
            String name = pick(writable);
            Span to = span(model(name)).atMost(from.count);
            Runnable pass = () -> {
                see.run();
                model(name).beginWrite(to.first, seen.range(from.first, to.count));
            };
            watching(live, pass, () -> target.copy(source, from.offset(), name, to.offset(), to.lengthBytes()));
            model(name).endWrite(to.first, seen.range(from.first, to.count));
        }
    }

    private static void watching(VolumeModel source, Runnable watcher, Request request) throws IOException {
        watcher.run();
        source.addWatcher(watcher);
        try {
            request.send();
        } finally {
            source.removeWatcher(watcher);
        }
    }

    /** The names that no change in doubt affects. */
    private List<String> settledNames() {
        return volumes.keySet().stream()
                .filter(name -> changed == null || model(name).equals(changed.get(name)))
                .toList();
    }

    private List<String> writableNames() {
        return settledNames().stream().filter(name -> !name.contains("@")).toList();
    }

    private void step(Target target, int dice) throws IOException {
        List<String> names = settledNames();
        List<String> writable = writableNames();
        if (writable.isEmpty()) {
            if (changed == null) {
                create(target);
            }
            return;
        }
        String name = pick(writable);
        if (dice < 44) {
            write(target, name);
        } else if (dice < 52) {
            zero(target, name);
        } else if (dice < 56) {
            copy(target, pick(names), name);
        } else if (dice < 66) {
            String source = pick(names);
            read(target, source, model(source), span(model(source)));
        } else if (dice < DATA_PERCENT) {
            target.flush(name);
            model(name).flushed();
        } else if (dice < 85) {
            target.checkpoint();
        } else if (dice < 89) {
            target.collect();
        } else if (changed == null) {
            administer(target, name, pick(names));
        }
    }

    /** Reads every sector after a restart, and throws {@link BrokenPromise} unless the crash can explain them all. */
    public void verifyAfterCrash(Target target) throws IOException {
        verifyAfterRestart(target, true);
    }

    /** The same when only the process died, so that every write that has returned must be there. */
    public void verifyAfterKill(Target target) throws IOException {
        verifyAfterRestart(target, false);
    }

    private void verifyAfterRestart(Target target, boolean powerLost) throws IOException {
        SortedMap<String, VolumeModel> found = mapped(volumes, model -> model.crashed(powerLost));
        try {
            verify(target, found);
        } catch (BrokenPromise unchanged) {
            if (changed == null) {
                throw unchanged;
            }
            found = mapped(changed, model -> model.crashed(powerLost));
            try {
                verify(target, found);
            } catch (BrokenPromise e) {
                throw new BrokenPromise(
                        "without the change in doubt, " + unchanged.getMessage() + "; with it, " + e.getMessage());
            }
        }
        // What a restart has shown once must not be taken back by the next crash.
        volumes = mapped(found, VolumeModel::frozen);
        changed = null;
    }

    private void verify(Target target, SortedMap<String, VolumeModel> expected) throws IOException {
        Map<String, Long> sizes = new TreeMap<>(Maps.filterKeys(target.sizes(), name -> name.startsWith(prefix)));
        Map<String, Long> expectedSizes = Maps.transformValues(expected, model -> bytes(model.sectorCount()));
        if (!sizes.equals(expectedSizes)) {
            throw new BrokenPromise("the volumes are " + sizes + " in place of " + expectedSizes);
        }
        for (Map.Entry<String, VolumeModel> volume : expected.entrySet()) {
            int sectorCount = volume.getValue().sectorCount();
            for (int first = 0; first < sectorCount; first += 2048) {
                read(target, volume.getKey(), volume.getValue(), new Span(first, Math.min(2048, sectorCount - first)));
            }
        }
    }

    private static void read(Target target, String name, VolumeModel model, Span span) throws IOException {
        ByteBuffer bytes = ByteBuffer.allocate(span.lengthBytes());
        target.read(name, span.offset(), bytes);
        model.observe(name, span.first, bytes.clear());
    }

    private void write(Target target, String name) throws IOException {
        Span span = span(model(name));
        long content = 1 + random.nextLong(random.nextInt(3) == 0 ? COMMON_CONTENTS : 1L << 40);
        long[] stamps =
                LongStream.range(0, span.count).map(i -> (content << 20) + i).toArray();
        long[][] written =
                Arrays.stream(stamps).mapToObj(stamp -> new long[] {stamp}).toArray(long[][]::new);
        change(name, span, written, () -> target.write(name, span.offset(), Sectors.of(stamps)));
    }

    private void zero(Target target, String name) throws IOException {
        Span span = span(model(name));
        long[][] zeroes = VolumeModel.empty(span.count).range(0, span.count);
        change(name, span, zeroes, () -> target.zero(name, span.offset(), span.lengthBytes()));
    }

    private void copy(Target target, String source, String name) throws IOException {
        Span from = span(model(source));
        Span span = span(model(name)).atMost(from.count);
        change(
                name,
                span,
                model(source).range(from.first, span.count),
                () -> target.copy(source, from.offset(), name, span.offset(), span.lengthBytes()));
    }

    private void change(String name, Span span, long[][] stamps, Request request) throws IOException {
        model(name).beginWrite(span.first, stamps);
        request.send();
        model(name).endWrite(span.first, stamps);
    }

    private void create(Target target) throws IOException {
        String name = newName();
        ChunkerKind chunker = random.nextBoolean() ? ChunkerKind.FIXED : pick(List.of(ChunkerKind.values()));
        change(
                next -> next.put(name, VolumeModel.empty(volumeSectors)),
                () -> target.create(name, bytes(volumeSectors), chunker));
    }

    private void administer(Target target, String volume, String any) throws IOException {
        String fresh = newName();
        int dice = random.nextInt(12);
        if (dice < 2 || (dice < 8 && volumes.size() >= MAX_NAMES)) {
            change(next -> next.keySet().removeAll(family(any)), () -> target.delete(any));
        } else if (dice < 5) {
            change(
                    next -> next.put(volume + "@" + fresh, model(volume).frozen()),
                    () -> target.snapshot(volume, fresh));
        } else if (dice < 7) {
            change(next -> next.put(fresh, model(any).frozen()), () -> target.cloneVolume(any, fresh));
        } else if (dice < 8) {
            create(target);
        } else if (any.contains("@")) {
            change(
                    next -> next.put(
                            any.substring(0, any.indexOf('@')), model(any).frozen()),
                    () -> target.rollback(any));
        } else if (dice < 10) {
            int sectorCount = volumeSectors - random.nextInt(volumeSectors / 2);
            change(
                    next -> next.put(volume, model(volume).resized(sectorCount)),
                    () -> target.resize(volume, bytes(sectorCount)));
        } else {
            change(
                    next -> family(volume)
                            .forEach(old -> next.put(fresh + old.substring(volume.length()), next.remove(old))),
                    () -> target.rename(volume, fresh));
        }
    }

    private void change(Consumer<Map<String, VolumeModel>> effect, Request request) throws IOException {
        SortedMap<String, VolumeModel> next = new TreeMap<>(volumes);
        effect.accept(next);
        if (volumes.keySet().stream()
                .anyMatch(name -> model(name).isWatched() && !model(name).equals(next.get(name)))) {
            // A visitor has that volume attached.
            return;
        }
        changed = next;
        request.send();
        volumes = next;
        changed = null;
    }

    /** A name with its snapshots. */
    private List<String> family(String name) {
        return volumes.keySet().stream()
                .filter(other -> other.equals(name) || other.startsWith(name + "@"))
                .toList();
    }

    /** Mostly short and aligned to chunks, as file systems write; sometimes neither. */
    private Span span(VolumeModel model) {
        int first = random.nextInt(model.sectorCount());
        int count = 1 + random.nextInt(random.nextInt(4) == 0 ? volumeSectors / 3 : 4 * CHUNK_SECTORS);
        if (random.nextInt(4) > 0) {
            first -= first % CHUNK_SECTORS;
            count += -count & (CHUNK_SECTORS - 1);
        }
        return new Span(first, Math.min(count, model.sectorCount() - first));
    }

    private String newName() {
        return prefix + nameCount++;
    }

    private VolumeModel model(String name) {
        return requireNonNull(volumes.get(name));
    }

    private <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    private static SortedMap<String, VolumeModel> mapped(
            SortedMap<String, VolumeModel> models, UnaryOperator<VolumeModel> function) {
        return new TreeMap<>(Maps.transformValues(models, function::apply));
    }

    private static long bytes(int sectorCount) {
        return (long) sectorCount * Sectors.BYTES;
    }

    private record Span(int first, int count) {
        Span atMost(int maxCount) {
            return new Span(first, Math.min(count, maxCount));
        }

        long offset() {
            return bytes(first);
        }

        int lengthBytes() {
            return count * Sectors.BYTES;
        }
    }

    private interface Request {
        void send() throws IOException;
    }
}
