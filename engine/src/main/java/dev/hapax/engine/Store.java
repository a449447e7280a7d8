package dev.hapax.engine;

import com.google.common.io.Closer;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.containers.bucket.S3Objects;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Internal;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.crypto.Crypto;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.KeySource;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.Draft;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.offsite.Adoption;
import dev.hapax.engine.offsite.BucketKeys;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.offsite.Rehearsal;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.tables.Checkpoint;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** An open store, owned by this process until it is closed. Any thread may use it. */
public final class Store implements Closeable {

    private final Engine engine;
    private final Administrator administrator;
    private final Instant recoveredAsOf;
    private final Closer closer;
    private final AtomicBoolean closed = new AtomicBoolean();

    /** What a folder holds. */
    public enum Presence {
        /** Nothing, or only settings, or a store whose creation was cut short. */
        EMPTY,
        STORE,
        FOREIGN
    }

    enum Mode {
        CREATE,
        RESTORE,
        ADOPT_CONTAINERS,
        OPEN,
        READ_ONLY,
        DISCARD_DAMAGED_LOG,
        DISCARD_LOST_PAGES,
        ACCEPT_OLD_INDEX;

        boolean givesUpLog() {
            return this == DISCARD_DAMAGED_LOG || this == ACCEPT_OLD_INDEX || this == ADOPT_CONTAINERS;
        }
    }

    private Store(Engine engine, Instant recoveredAsOf, Closer closer) {
        this.recoveredAsOf = recoveredAsOf;
        this.engine = engine;
        this.administrator = new Administrator(engine);
        this.closer = closer;
    }

    public static Presence presence(Path folder) throws IOException {
        return StoreFolders.presence(new LocalDisk(), folder);
    }

    /** Makes a store with no volumes. */
    public static Store create(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.CREATE);
    }

    /**
     * Opens a store, and recovers it if it was not closed.
     *
     * @throws StoreLockedException if another process has it
     */
    public static Store open(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.OPEN);
    }

    /** The {@link BucketSettings#savedSettings} of a bucket's newest recovery point. This changes nothing. */
    public static String savedSettings(BucketAddress address) throws IOException {
        return savedSettings(address, null);
    }

    /** The same for a store that may be encrypted. */
    public static String savedSettings(BucketAddress address, @Nullable KeySource key) throws IOException {
        try (ObjectStore objects = S3Objects.connect(address)) {
            Encryption encryption = StoreKey.encryptionOf(BucketKeys.unlock(objects, key, Crypto.ofHost()));
            return Adoption.savedSettings(objects, encryption);
        }
    }

    /** Reads all that a restore with these settings would need of the bucket's metadata. This changes nothing. */
    public static RestoreReport rehearseRestore(StoreSettings settings) throws IOException {
        return Rehearsal.run(settings, Environment.of(settings));
    }

    /** Makes a store from the newest recovery point in its bucket, and fences the store that wrote it. */
    public static Store restore(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.RESTORE);
    }

    /** Like {@link #open}, but gives up the log from any damage on. */
    public static Store openDiscardingDamagedLog(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.DISCARD_DAMAGED_LOG);
    }

    /** Like {@link #open}, but also takes an index that is not its containers' latest, and sets aside what that lacks. */
    public static Store openAcceptingOldIndex(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.ACCEPT_OLD_INDEX);
    }

    /** Like {@link #open}, but gives up what both copies of the block index have lost. A repair must follow. */
    public static Store openDiscardingLostPages(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.DISCARD_LOST_PAGES);
    }

    /** Opens a store, recovered in memory if need be, and changes no file. Others may do the same meanwhile. */
    public static Store openReadOnly(StoreSettings settings) throws IOException {
        return open(settings, Environment.of(settings), Mode.READ_ONLY);
    }

    /** Whether opening the store for writing would upgrade it, so that earlier releases could no longer open it. */
    public static boolean needsUpgrade(Path folder) throws IOException {
        return Marker.isFormatOne(new LocalDisk().readOnly(), folder.resolve(Marker.NAME));
    }

    /** Whether the store in a folder is encrypted, or has lost the file that would say. */
    @Internal
    public static boolean mayBeEncrypted(Path folder) throws IOException {
        Marker marker = Marker.read(new LocalDisk().readOnly(), folder.resolve(Marker.NAME));
        return marker == null || !marker.keys().isEmpty();
    }

    /** The fingerprint of the store that a folder of containers belongs to, if it is one. */
    public static Optional<FingerprintKind> fingerprintOf(Path containersFolder) throws IOException {
        return Optional.ofNullable(Marker.read(new LocalDisk().readOnly(), containersFolder.resolve(Marker.NAME)))
                .map(Marker::fingerprint);
    }

    /** Where a store that is being made comes from. */
    public enum Origin {
        NOTHING,
        BUCKET,

        /** Its folder of containers, with the copy of the block index that is there. */
        CONTAINERS
    }

    /** What the maker of a store keeps in its folder. */
    public interface Papers {
        /** Called once the folder is locked and known to hold no store. */
        void write() throws IOException;

        /** Called, still under the lock, if no store came of it. */
        void withdraw() throws IOException;
    }

    private static final Papers NO_PAPERS = new Papers() {
        @Override
        public void write() {}

        @Override
        public void withdraw() {}
    };

    public static Store make(StoreSettings settings, Origin origin, Papers papers) throws IOException {
        Mode mode = switch (origin) {
            case NOTHING -> Mode.CREATE;
            case BUCKET -> Mode.RESTORE;
            case CONTAINERS -> Mode.ADOPT_CONTAINERS;
        };
        return open(settings, Environment.of(settings), mode, papers);
    }

    static Store open(StoreSettings settings, Environment environment, Mode mode) throws IOException {
        return open(settings, mode == Mode.READ_ONLY ? environment.readOnly() : environment, mode, NO_PAPERS);
    }

    private static Store open(StoreSettings settings, Environment environment, Mode mode, Papers papers)
            throws IOException {
        Closer closer = Closer.create();
        Store store = null;
        try {
            StoreFolders folders = closer.register(new StoreFolders(environment, settings, mode == Mode.READ_ONLY));
            if (mode == Mode.CREATE || mode == Mode.RESTORE || mode == Mode.ADOPT_CONTAINERS) {
                fill(new Creation(settings, environment, folders), mode, papers);
            }
            folders.open(mode.givesUpLog());
            Offsite.requireSameMedium(settings, environment.disk());
            Opening opening = new Opening(settings, environment, folders, mode);
            store = new Store(opening.run(closer), opening.recoveredAsOf(), closer);
            return store;
        } finally {
            if (store == null) {
                closer.close();
            }
        }
    }

    private static void fill(Creation creation, Mode mode, Papers papers) throws IOException {
        creation.folders().claim();
        papers.write();
        try {
            if (mode == Mode.ADOPT_CONTAINERS) {
                Offsite.requireSameMedium(
                        creation.settings(), creation.environment().disk());
                creation.folders().adoptContainers(creation.environment());
            } else {
                creation.run(mode == Mode.RESTORE);
            }
        } catch (IOException e) {
            if (StoreFolders.presence(
                            creation.environment().disk(), creation.settings().folder())
                    == Presence.EMPTY) {
                papers.withdraw();
            }
            throw e;
        }
    }

    /** Describes the records in a stopped store's log, a line each, without replaying them. This changes nothing. */
    public static void describeLog(StoreSettings settings, Consumer<String> lines) throws IOException {
        Environment environment = Environment.of(settings).readOnly();
        try (StoreFolders folders = new StoreFolders(environment, settings, true)) {
            folders.open(false);
            Checkpoint checkpoint;
            try (Tree tree = new Opening(settings, environment, folders, Mode.READ_ONLY).openTree()) {
                checkpoint = Checkpoint.read(tree);
            }
            folders.log().print(checkpoint, lines);
        }
    }

    /** When the checkpoint was taken that this start went on from. */
    public Instant recoveredAsOf() {
        return recoveredAsOf;
    }

    public DeviceCatalog devices() {
        return engine.volumes.devices();
    }

    public Administration administration() {
        return administrator;
    }

    /** Returns once the chunk index has every container, so that no duplicate is missed. A start does not wait for that. */
    public void awaitChunkIndex(Progress progress) throws IOException {
        engine.context.health().requireWorking();
        engine.indexes.catchUp(progress);
    }

    @Internal
    public Replicator replicator() {
        return engine.replication;
    }

    /** Puts these schedules in force, in place of any others. */
    @Internal
    public void schedule(List<Schedule> schedules) {
        engine.scheduler.set(schedules);
    }

    /** Starts an import. */
    public Draft draft(String name, ChunkerKind chunker) throws IOException {
        return engine.volumes.draft(name, chunker);
    }

    /** The figures as of the last checkpoint, which is at most a minute old. They are cheap to get. */
    public StoreStats recentStats() throws IOException {
        return administrator.recentStats();
    }

    /** Runs an action once a restore has taken the bucket over. The store then takes no write, and is to be closed. */
    public void whenFenced(Runnable action) {
        if (engine.offsite != null) {
            engine.offsite.whenFenced(action);
        }
    }

    /** Replaces the {@link BucketSettings#savedSettings} of a store that is open for writing, from its next recovery point on. */
    @Internal
    public void saveSettings(String text) {
        if (engine.offsite != null) {
            engine.offsite.saveSettings(text);
        }
    }

    /** Where the key came from with which it was opened, if it is encrypted. */
    public Optional<KeySource> key() {
        return Optional.ofNullable(engine.context.settings().key());
    }

    /** Makes the next start of a store use another key. */
    @FunctionalInterface
    public interface KeyTurn {
        void run() throws IOException;
    }

    /** Wraps the master key under another secret. Either opens the store while {@code turn} runs, and afterwards only the new. */
    public void changeKey(byte[] secret, KeyTurn turn) throws IOException {
        engine.keyChanger.change(secret, turn::run);
    }

    /** Makes requests fail that wait for the bucket, now or later, so that the servers can be closed during an outage. */
    public void refuseWaits() {
        engine.refuseWaits();
    }

    Engine engine() {
        return engine;
    }

    /** Commits, checkpoints and unlocks. No device may be in use. It throws if the last writes may not be durable. */
    @Override
    public void close() throws IOException {
        if (closed.compareAndSet(false, true)) {
            try (closer) {
                engine.stop();
            }
        }
    }
}
