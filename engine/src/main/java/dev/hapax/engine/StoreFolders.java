package dev.hapax.engine;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.Tree;
import dev.hapax.blockindex.TreeFiles;
import dev.hapax.containers.FolderMedium;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.core.DamageException;
import dev.hapax.core.Labels;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.Crypto;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.crypto.WrappedKey;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.commit.LogFile;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Checkpoint;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A store's folders: checked to be its own, and locked until closed. */
final class StoreFolders implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(StoreFolders.class);
    private static final FileHeader LOCK_HEADER = new FileHeader("HAPAXLCK", 1);
    private static final String LOCK = "lock";

    /** A marker with a random id, in each folder while a store is half made, so that it can be made again there. */
    private static final String CREATING = "creating";

    private static final Set<String> HARMLESS =
            Set.of("hapax.toml", "hapax.toml.new", "lost+found", LOCK, CREATING + ".new", Marker.NAME + ".new");

    private final Disk disk;
    private final StoreSettings settings;
    private final Map<Path, Closeable> locks = new LinkedHashMap<>();
    private final boolean readOnly;
    private final Crypto crypto;
    private @Nullable Marker marker;
    private Optional<StoreKey> key = Optional.empty();

    StoreFolders(Environment environment, StoreSettings settings, boolean readOnly) {
        this.crypto = environment.crypto();
        this.readOnly = readOnly;
        this.disk = environment.disk();
        this.settings = settings;
    }

    static Store.Presence presence(Disk disk, Path folder) throws IOException {
        if (!disk.exists(folder) || disk.exists(folder.resolve(CREATING))) {
            return Store.Presence.EMPTY;
        }
        if (!disk.isFolder(folder)) {
            return Store.Presence.FOREIGN;
        }
        if (disk.exists(folder.resolve(Marker.NAME))
                || disk.exists(folder.resolve("index").resolve(Marker.NAME))
                || (disk.exists(folder.resolve("hapax.toml")) && disk.exists(folder.resolve(SpaceGuard.RESERVE)))) {
            return Store.Presence.STORE;
        }
        return HARMLESS.containsAll(disk.list(folder)) ? Store.Presence.EMPTY : Store.Presence.FOREIGN;
    }

    /** Locks the store's own folder, which must hold no store. */
    void claim() throws IOException {
        requireNoStore();
        disk.ensureFolder(settings.folder());
        lock(settings.folder());
        requireNoStore();
    }

    /** The id under which a creation that was cut short may have claimed a bucket. */
    OptionalLong earlierStoreId() throws IOException {
        Marker earlier = Marker.read(disk, settings.folder().resolve(Marker.NAME));
        return earlier == null ? OptionalLong.empty() : OptionalLong.of(earlier.storeId());
    }

    /** Takes empty folders, has {@code fill} make the first files, and only then lets the store count as one. */
    void create(long newStoreId, long nonce, Optional<StoreKey> newKey, Io.Action fill) throws IOException {
        Path home = settings.folder();
        // Not the store's id: a restore takes that of the old store, whose folders may still be here.
        Marker earlier = Marker.read(disk, home.resolve(CREATING));
        Marker attempt = earlier != null ? earlier : new Marker(nonce, settings.fingerprint());
        for (Path folder : all()) {
            boolean ours = folder.equals(home) || attempt.equals(Marker.read(disk, folder.resolve(CREATING)));
            if (!ours && !isEmpty(folder)) {
                throw new RefusedException(folder + " is not empty; give the new store folders of its own");
            }
        }
        attempt.write(disk, home.resolve(CREATING));
        for (Path folder : others()) {
            disk.ensureFolder(folder);
            lock(folder);
            // Asked again under the lock, since another new store may name the same folder.
            if (!isEmpty(folder) && !attempt.equals(Marker.read(disk, folder.resolve(CREATING)))) {
                throw new RefusedException(folder + " is not empty; give the new store folders of its own");
            }
            attempt.write(disk, folder.resolve(CREATING));
        }
        key = newKey;
        marker = new Marker(newStoreId, settings.fingerprint(), wrappedKeys());
        for (Path folder : all()) {
            marker.write(disk, folder.resolve(Marker.NAME));
        }
        fill.run();
        disk.delete(home.resolve(CREATING));
        disk.syncFolder(home);
    }

    /** Makes the claimed folder that of the store whose containers it names. */
    void adoptContainers(Environment environment) throws IOException {
        Path containers = settings.containersFolder();
        Marker found = Marker.read(disk, containers.resolve(Marker.NAME));
        if (found == null || !disk.exists(secondTreeFile())) {
            throw new RefusedException(
                    containers + " is not the containers' folder of a store, or has no copy of its block index");
        }
        for (Path folder : List.of(settings.indexFolder(), settings.logFolder())) {
            if (!isEmpty(folder)) {
                throw new RefusedException(folder + " is not empty; give the new store folders of its own");
            }
        }
        requireFingerprint(found);
        lock(containers);
        marker = found;
        unlock(List.of(containers), containers);
        try (Tree tree = Tree.inspect(
                treeFiles(environment, damage -> {}), environment.tuning().cacheBytes())) {
            Checkpoint.read(tree);
        } catch (DamageException e) {
            throw new IOException(
                    containers + " is not the containers' folder of a store, or its copy of the block index is damaged",
                    e);
        }
        requireNonNull(marker).write(disk, settings.folder().resolve(Marker.NAME));
    }

    private void requireNoStore() throws IOException {
        Store.Presence presence = presence(disk, settings.folder());
        if (presence != Store.Presence.EMPTY) {
            throw new RefusedException(settings.folder() + " is not empty; "
                    + (presence == Store.Presence.STORE
                            ? "it holds a store, which another command may just have made"
                            : "create a store in a new or empty folder"));
        }
    }

    /** Checks and locks the folders of an existing store. Those of the index and the log may be gone if expendable. */
    void open(boolean expendable) throws IOException {
        if (presence(disk, settings.folder()) != Store.Presence.STORE) {
            throw new RefusedException(
                    settings.folder() + " is not a Hapax store; check the path, and that its disk is mounted");
        }

        for (Path folder : all()) {
            Marker found = Marker.read(disk, folder.resolve(Marker.NAME));
            if (found == null) {
                requireMounted(folder, expendable);
            } else if (marker != null && !marker.isOfSameStore(found)) {
                throw new RefusedException(
                        folder + " belongs to another store; correct `paths` in hapax.toml, or mount the right disk");
            } else {
                marker = found;
            }
        }
        if (marker == null) {
            throw new DamageException(
                    settings.folder().resolve(Marker.NAME), "it and all its copies are missing or unreadable");
        }
        requireFingerprint(marker);
        lock(settings.folder());
        unlock(all(), settings.folder());
        // A killed process may have left the end of the creation unsynced.
        disk.syncFolder(settings.folder());
        for (Path folder : others()) {
            disk.ensureFolder(folder);
            lock(folder);
        }
    }

    /** It reads the markers again, since their keys may have changed before the lock was taken. */
    private void unlock(Iterable<Path> folders, Path name) throws IOException {
        if (key.isEmpty()) {
            List<Marker> markers = new ArrayList<>();
            for (Path folder : folders) {
                Optional.ofNullable(Marker.read(disk, folder.resolve(Marker.NAME)))
                        .ifPresent(markers::add);
            }
            key = StoreKey.unlock(settings.key(), Marker.liveKeys(markers), crypto, name);
        }
        marker = requireNonNull(marker).withKeys(wrappedKeys());
    }

    /** Makes these the keys of every marker. */
    void replaceKeys(List<WrappedKey> keys) throws IOException {
        marker = requireNonNull(marker).withKeys(keys);
        renewMarkers();
    }

    Optional<StoreKey> key() {
        return key;
    }

    List<WrappedKey> wrappedKeys() {
        return key.map(StoreKey::wrapped).stream().toList();
    }

    Encryption encryption() {
        return StoreKey.encryptionOf(key);
    }

    private void requireFingerprint(Marker found) throws RefusedException {
        if (found.fingerprint() != settings.fingerprint()) {
            throw new RefusedException("`fingerprint` cannot change after a store is created; set it back to \""
                    + Labels.of(found.fingerprint()) + "\"");
        }
    }

    /**
     * Writes each marker again that is damaged, of format 1, or has other keys. It must come before anything of format 2 is
     * written.
     */
    void renewMarkers() throws IOException {
        Marker current = requireNonNull(marker);
        if (Marker.isFormatOne(disk, settings.folder().resolve(Marker.NAME))) {
            LOG.warn("upgrading the store to format 2; earlier releases will no longer open it");
        }
        for (Path folder : all()) {
            Path file = folder.resolve(Marker.NAME);
            if (!current.isIn(disk, file)) {
                Marker found = Marker.read(disk, file);
                if (!Marker.isFormatOne(disk, file) && (found == null || found.equals(current))) {
                    LOG.warn("{} is missing or damaged; writing it again", file);
                }
                current.write(disk, file);
            }
            disk.delete(folder.resolve(CREATING));
        }
    }

    private void requireMounted(Path folder, boolean expendable) throws IOException {
        boolean replaceable = folder.equals(settings.logFolder())
                || (folder.equals(settings.indexFolder()) && disk.exists(secondTreeFile()));
        if (!holdsItsPart(folder) && !(replaceable && expendable)) {
            throw new RefusedException(folder + " is missing, or holds nothing of this store (it has no " + Marker.NAME
                    + "); mount its disk, or correct `paths` in hapax.toml"
                    + (replaceable ? "; if it is lost for good, run `hapax check STORE --repair --discard-log`" : ""));
        }
    }

    /** Whether a folder has lost only its marker. Any other may be a wrong path, or a mount point without its disk. */
    private boolean holdsItsPart(Path folder) throws IOException {
        return folder.equals(settings.folder())
                || disk.exists(folder.resolve(Marker.NAME))
                || (folder.equals(settings.indexFolder()) && disk.exists(treeFile()))
                || (folder.equals(settings.logFolder()) && disk.exists(logFile()))
                || (folder.equals(settings.containersFolder())
                        && (disk.exists(secondTreeFile())
                                || FolderMedium.hasGroups(disk, folder)
                                || BucketMedium.isFormatted(disk, folder)));
    }

    private boolean isEmpty(Path folder) throws IOException {
        return !disk.exists(folder) || HARMLESS.containsAll(disk.list(folder));
    }

    /** Another store's settings may name any of these, so they are locked too. */
    private List<Path> others() {
        return all().stream()
                .filter(folder -> !folder.equals(settings.folder()))
                .toList();
    }

    private void lock(Path folder) throws IOException {
        Path file = folder.resolve(LOCK);
        if (locks.containsKey(folder) || (readOnly && !disk.exists(file))) {
            return;
        }
        if (!disk.exists(file)) {
            try (DiskFile created = disk.create(file)) {
                ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
                LOCK_HEADER.write(header);
                created.write(0, header.flip());
            } catch (NoSpaceException e) {
                // An empty file locks as well.
                if (!disk.exists(file)) {
                    throw e;
                }
            }
        }
        locks.put(folder, disk.tryLock(file).orElseThrow(() -> new StoreLockedException(folder)));
    }

    private Set<Path> all() {
        return new LinkedHashSet<>(
                List.of(settings.folder(), settings.indexFolder(), settings.logFolder(), settings.containersFolder()));
    }

    long storeId() {
        return requireNonNull(marker).storeId();
    }

    LogFile log() {
        return new LogFile(disk, logFile(), storeId(), encryption());
    }

    private Path logFile() {
        return settings.logFolder().resolve("operations");
    }

    Path treeFile() {
        return settings.indexFolder().resolve("blocks");
    }

    TreeFiles treeFiles(Environment environment, Consumer<String> corrected) {
        return new TreeFiles(
                disk, List.of(treeFile(), secondTreeFile()), storeId(), environment::newNonce, corrected, encryption());
    }

    Path secondTreeFile() {
        return settings.containersFolder().resolve("blocks");
    }

    @Override
    public void close() throws IOException {
        for (Closeable lock : locks.values()) {
            lock.close();
        }
        locks.clear();
    }
}
