package dev.hapax.engine;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.io.Closer;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.S3Objects;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.Draft;
import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.commit.LogFile;
import dev.hapax.engine.offsite.Adoption;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.offsite.Rehearsal;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.Tables;
import dev.hapax.filters.FilterKind;
import dev.hapax.oplog.OperationsLog;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An open store, owned by this process until it is closed. Any thread may use it. */
public final class Store implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(Store.class);

    private final Engine engine;
    private final Administrator administrator;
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
        OPEN,
        DISCARD_DAMAGED_LOG
    }

    private Store(Engine engine, Closer closer) {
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
        try (ObjectStore objects = S3Objects.connect(address)) {
            return Adoption.savedSettings(objects);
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

    static Store open(StoreSettings settings, Environment environment, Mode mode) throws IOException {
        int compare = settings.filters().indexOf(FilterKind.BYTE_COMPARE);
        if (compare >= 0 && compare < settings.filters().size() - 1) {
            LOG.warn("byte-compare confirms only what the filters before it find; put it last in `filters`");
        }
        Closer closer = Closer.create();
        Store store = null;
        try {
            StoreFolders folders = closer.register(new StoreFolders(environment.disk(), settings));
            if (mode == Mode.CREATE || mode == Mode.RESTORE) {
                create(settings, environment, folders, mode == Mode.RESTORE);
            } else {
                folders.open(mode == Mode.DISCARD_DAMAGED_LOG);
                Offsite.requireSameMedium(settings, environment.disk());
            }
            if (mode == Mode.DISCARD_DAMAGED_LOG) {
                discardDamagedLog(settings, environment, folders);
            }
            Tree tree = closer.register(openTree(environment, folders));
            Checkpoint checkpoint = Checkpoint.read(tree);
            Engine engine = new Engine(
                    settings,
                    environment,
                    folders,
                    tree,
                    closer.register(folders.log().open(checkpoint)),
                    closer);
            Optional<OperationsLog.Damage> damage = engine.recover();
            if (damage.isPresent()) {
                throw folders.log().refusal(damage.get(), checkpoint);
            }
            engine.start();
            store = new Store(engine, closer);
            return store;
        } finally {
            if (store == null) {
                closer.close();
            }
        }
    }

    private static void create(StoreSettings settings, Environment environment, StoreFolders folders, boolean restore)
            throws IOException {
        BucketSettings bucket = settings.bucket();
        if (bucket == null) {
            checkArgument(!restore, "a restore needs a bucket");
            folders.create(environment.newStoreId(), () -> createFiles(settings, environment, folders, tree -> {}));
            return;
        }
        try (ObjectStore objects = environment.buckets().connect(bucket.address())) {
            Adoption adoption = new Adoption(objects, restore);
            folders.create(
                    adoption.check(settings.fingerprint()).orElse(environment.newStoreId()),
                    () -> createFiles(settings, environment, folders, tree -> adoption.adopt(folders.storeId(), tree)));
        }
    }

    private interface TreeFiller {
        void fill(Tree tree) throws IOException;
    }

    private static void createFiles(
            StoreSettings settings, Environment environment, StoreFolders folders, TreeFiller filler)
            throws IOException {
        BucketMedium.format(environment.disk(), settings.containersFolder(), settings.bucket() != null);
        folders.log().create(environment.tuning().logBytes());
        try (Tree tree = Tree.create(
                environment.disk(),
                folders.treeFile(),
                folders.storeId(),
                environment.tuning().cacheBytes())) {
            for (Row row : Tables.initialRows()) {
                tree.apply(row);
            }
            filler.fill(tree);
            tree.commit();
        }
    }

    /** Checkpoints what can be replayed, and only then empties the log. */
    private static void discardDamagedLog(StoreSettings settings, Environment environment, StoreFolders folders)
            throws IOException {
        try (Closer closer = Closer.create()) {
            Tree tree = closer.register(openTree(environment, folders));
            OperationsLog log = null;
            try {
                log = closer.register(folders.log().openWithoutAdvice(Checkpoint.read(tree)));
            } catch (DamageException e) {
                LOG.warn(
                        "{}; giving up any writes after {}",
                        e.getMessage(),
                        Checkpoint.read(tree).time());
            }
            if (log != null) {
                Engine engine = new Engine(settings, environment, folders, tree, log, closer);
                Optional<OperationsLog.Damage> damage = engine.recover();
                if (damage.isEmpty()) {
                    return;
                }
                LOG.warn("{} is damaged: {}; giving those up", folders.log().path(), LogFile.describe(damage.get()));
                engine.commits.checkpointer().run();
            }
        }
        folders.log().create(environment.tuning().logBytes());
    }

    private static Tree openTree(Environment environment, StoreFolders folders) throws IOException {
        return Tree.open(
                environment.disk(),
                folders.treeFile(),
                folders.storeId(),
                environment.tuning().cacheBytes());
    }

    /** Describes the records in a stopped store's log, a line each, without replaying them. */
    public static void describeLog(StoreSettings settings, Consumer<String> lines) throws IOException {
        Environment environment = Environment.of(settings);
        try (StoreFolders folders = new StoreFolders(environment.disk(), settings)) {
            folders.open(false);
            Checkpoint checkpoint;
            try (Tree tree = openTree(environment, folders)) {
                checkpoint = Checkpoint.read(tree);
            }
            folders.log().print(checkpoint, lines);
        }
    }

    public DeviceCatalog devices() {
        return engine.volumes.devices();
    }

    public Administration administration() {
        return administrator;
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
