package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.containers.Compression;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.crypto.KeySource;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.filters.FilterKind;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedCrypto;
import dev.hapax.testkit.SimulatedDisk;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import org.awaitility.Awaitility;

/** A store on a simulated disk, with bounds so small that a few megabytes reach all of them. */
public final class Rig implements Closeable {
    static final Path FOLDER = Path.of("/store");
    static final Path LOG = FOLDER.resolve("log/operations");
    static final Path TREE = FOLDER.resolve("index/blocks");
    static final Path SECOND_TREE = FOLDER.resolve("containers/blocks");
    static final Path SET_ASIDE = FOLDER.resolve("containers/set-aside");
    static final int SPOOL_BYTES = 256 << 10;
    /** A few hundred keys split a hash table, fill a cuckoo table and write out a buffer. */
    private static final IndexTuning INDEX_TUNING = new IndexTuning(4, 4, 64, 16, 100, 12, 100, () -> 0);

    private static final BucketAddress BUCKET = new BucketAddress("s3://simulated", null, null, null, false);

    SimulatedDisk disk;
    Store store;
    Path home = FOLDER;
    IndexSettings index = IndexSettings.of(IndexKind.LEVELS);
    List<FilterKind> filters = List.of(FilterKind.values());
    FingerprintKind fingerprint = FingerprintKind.SHA256;
    Compression compression = Compression.AUTO;
    Fingerprinter fingerprinter;
    Tuning tuning = tuning(128 << 10, 512 << 10, false);
    Duration scrubInterval = StoreSettings.DEFAULT_SCRUB_INTERVAL;
    Duration pointInterval = Duration.ofSeconds(1);
    Instant now = Instant.parse("2030-01-01T00:00:00Z");
    Random random;

    /** Where the containers are kept, or null for the disk. */
    SimulatedBucket bucket;

    /** Null for a store that is not encrypted. */
    KeySource key;

    SimulatedCrypto crypto;

    Rig(long seed) {
        disk = new SimulatedDisk(seed);
        random = new Random(seed);
        crypto = new SimulatedCrypto(~seed);
    }

    static KeySource key(String secret) {
        return () -> secret.getBytes(StandardCharsets.UTF_8);
    }

    /** Gives it a key, before its store is made or opened. */
    Rig encrypted() {
        key = key("secret");
        return this;
    }

    /** The same, if another has one, for a copy of that store. */
    Rig withKeyOf(Rig other) {
        key = other.key;
        crypto = other.crypto;
        return this;
    }

    /** A machine with an empty disk, whose containers go to a bucket. */
    static Rig withBucket(SimulatedBucket bucket) {
        Rig rig = new Rig(1);
        rig.bucket = bucket;
        return rig;
    }

    public static Rig created() throws IOException {
        return new Rig(1).create();
    }

    /** Makes a volume "a" with a chunk at the start of so many blocks, and kills the store. Forty make a long checkpoint. */
    Rig killedAfterWriting(int blockCount, byte[] chunk) throws IOException {
        tuning = new Tuning(
                128 << 10, 3, 512 << 10, 256 << 10, 32 << 10, 64, 256, 256 << 10, 60_000, INDEX_TUNING, 1, false);
        create().admin().create("a", 1 << 30, ChunkerKind.FIXED);
        try (BlockDevice device = attach("a")) {
            for (long block = 0; block < blockCount; block++) {
                device.write(block << 17, ByteBuffer.wrap(chunk));
            }
        }
        kill();
        return this;
    }

    static Tuning tuning(int containerBytes, int logBytes, boolean background) {
        return new Tuning(
                containerBytes, 3, logBytes, 256 << 10, 8 << 10, 8, 256, 256 << 10, 200, INDEX_TUNING, 1, background);
    }

    /** Has the store start its background threads. */
    void useThreads() {
        tuning = tuning(tuning.containerBytes(), (int) tuning.logBytes(), true);
    }

    Rig create() throws IOException {
        return open(Store.Mode.CREATE);
    }

    Rig open(Store.Mode mode) throws IOException {
        StoreSettings base = StoreSettings.defaults(FOLDER);
        StoreSettings settings = new StoreSettings(
                home,
                base.containersFolder(),
                base.indexFolder(),
                base.logFolder(),
                index,
                filters,
                fingerprint,
                compression,
                base.memoryBytes(),
                bucket == null ? null : new BucketSettings(BUCKET, SPOOL_BYTES, 64 << 10, pointInterval, ""),
                scrubInterval,
                key);
        store = Store.open(
                settings,
                new Environment(
                        disk,
                        tuning,
                        fingerprinter == null ? fingerprint.newFingerprinter() : fingerprinter,
                        42,
                        address -> bucket,
                        random::nextLong,
                        () -> now,
                        crypto.crypto()),
                mode);
        return this;
    }

    void restart() throws IOException {
        store.close();
        open(Store.Mode.OPEN);
    }

    /** Cuts the power, and opens the store again. */
    void crash() throws IOException {
        cutPower();
        open(Store.Mode.OPEN);
    }

    void cutPower() {
        end(disk.powerCut());
    }

    /** Ends the process, and leaves the machine running. */
    void kill() {
        end(disk.kill());
    }

    /** Returns once the store takes its clients for quiet. */
    void awaitQuiet() {
        Awaitility.await().atMost(Duration.ofMinutes(1)).until(commits().throttle()::isIdle);
    }

    /** Runs a whole scrub, which must be due or under way. */
    void scrub() throws IOException {
        while (store.engine().checker.scrub().step()) {
            assertThat(store.recentStats().scrub().running()).isTrue();
        }
    }

    private void end(SimulatedDisk left) {
        disk = left;
        assertThatThrownBy(() -> {
                    admin().create("after-the-cut", 512, ChunkerKind.FIXED);
                })
                .isInstanceOf(IOException.class);
        assertThatThrownBy(store::close).isInstanceOf(IOException.class);
    }

    public Administration admin() {
        return store.administration();
    }

    public Commits commits() {
        return store.engine().commits;
    }

    BlockDevice attach(String name) throws IOException {
        return store.devices().attach(name, "test client");
    }

    /** Creates a volume of fixed chunks that holds these bytes. */
    public void volume(String name, byte[] content) throws IOException {
        admin().create(name, content.length, ChunkerKind.FIXED);
        write(name, 0, content);
    }

    public void write(String name, long offset, byte[] content) throws IOException {
        try (BlockDevice device = attach(name)) {
            device.write(offset, ByteBuffer.wrap(content));
            device.flush();
        }
    }

    byte[] read(String name) throws IOException {
        try (BlockDevice device = attach(name)) {
            return read(device, 0, (int) device.info().sizeBytes());
        }
    }

    static byte[] read(BlockDevice device, long offset, int length) throws IOException {
        byte[] bytes = new byte[length];
        Arrays.fill(bytes, (byte) 0x5A);
        device.read(offset, ByteBuffer.wrap(bytes));
        return bytes;
    }

    void assertHolds(String name, byte[] expected) throws IOException {
        assertThat(Arrays.mismatch(read(name), expected))
                .as("first wrong byte of %s", name)
                .isEqualTo(-1);
    }

    void assertSound() throws IOException {
        assertThat(admin().check(false, Progress.NONE).problems()).isEmpty();
    }

    StoreStats.Space space() throws IOException {
        return admin().stats().space();
    }

    long collect() throws IOException {
        return admin().collect(Progress.NONE);
    }

    /** Moves even the windows that gain nothing, since small volumes are never scattered enough. */
    void reorderEverything() throws IOException {
        store.engine().reorderer.compact(0, Progress.NONE, () -> {});
    }

    List<Path> containerFiles() throws IOException {
        return disk.files(FOLDER.resolve("containers")).stream()
                .filter(file -> file.toString().endsWith(".hpx"))
                .sorted()
                .toList();
    }

    public static byte[] random(long seed, int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(seed).nextBytes(bytes);
        return bytes;
    }

    @Override
    public void close() throws IOException {
        store.close();
    }
}
