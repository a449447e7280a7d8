package dev.hapax.engine;

import dev.hapax.containers.FolderMedium;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.core.DamageException;
import dev.hapax.core.Labels;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.commit.LogFile;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.runtime.Io;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A store's folders: checked to be its own, and locked until closed. */
final class StoreFolders implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(StoreFolders.class);
    private static final FileHeader LOCK_HEADER = new FileHeader("HAPAXLCK", 1);
    private static final String LOCK = "lock";

    /** A copy of the marker that is there while a store is half made, so that it can be made again. */
    private static final String CREATING = "creating";

    private static final Set<String> HARMLESS =
            Set.of("hapax.toml", "hapax.toml.new", "lost+found", LOCK, CREATING + ".new", Marker.NAME + ".new");

    private final Disk disk;
    private final StoreSettings settings;
    private final List<Closeable> locks = new ArrayList<>();
    private long storeId;

    StoreFolders(Disk disk, StoreSettings settings) {
        this.disk = disk;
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

    /** Claims empty folders, has {@code fill} make the first files, and only then lets the store count as one. */
    void create(long newStoreId, Io.Action fill) throws IOException {
        Path home = settings.folder();
        requireNoStore();
        disk.ensureFolder(home);
        lock(home);
        requireNoStore();
        Marker earlier = Marker.read(disk, home.resolve(CREATING));
        Marker marker = new Marker(earlier == null ? newStoreId : earlier.storeId(), settings.fingerprint());
        for (Path folder : all()) {
            Marker found = Marker.read(disk, folder.resolve(Marker.NAME));
            // The id alone proves nothing: a restore takes that of the old store, whose folders may still be here.
            boolean ours =
                    folder.equals(home) || (earlier != null && found != null && found.storeId() == marker.storeId());
            if (!ours && !isEmpty(folder)) {
                throw new RefusedException(folder + " is not empty; give the new store folders of its own");
            }
        }
        storeId = marker.storeId();
        marker.write(disk, home.resolve(CREATING));
        for (Path folder : all()) {
            disk.ensureFolder(folder);
            marker.write(disk, folder.resolve(Marker.NAME));
        }
        lockOthers();
        fill.run();
        disk.delete(home.resolve(CREATING));
        disk.syncFolder(home);
    }

    private void requireNoStore() throws IOException {
        if (presence(disk, settings.folder()) != Store.Presence.EMPTY) {
            throw new RefusedException(settings.folder() + " is not empty; create a store in a new or empty folder");
        }
    }

    /** Checks and locks the folders of an existing store. The log's may be gone only if the log is expendable. */
    void open(boolean logExpendable) throws IOException {
        if (presence(disk, settings.folder()) != Store.Presence.STORE) {
            throw new RefusedException(
                    settings.folder() + " is not a Hapax store; check the path, and that its disk is mounted");
        }
        Marker marker = null;
        List<Path> unmarked = new ArrayList<>();
        for (Path folder : all()) {
            Marker found = Marker.read(disk, folder.resolve(Marker.NAME));
            if (found == null) {
                requireMounted(folder, logExpendable);
                unmarked.add(folder);
            } else if (marker != null && !marker.equals(found)) {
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
        if (marker.fingerprint() != settings.fingerprint()) {
            throw new RefusedException("`fingerprint` cannot change after a store is created; set it back to \""
                    + Labels.of(marker.fingerprint()) + "\"");
        }
        storeId = marker.storeId();
        lock(settings.folder());
        // A killed process may have left the end of the creation unsynced.
        disk.syncFolder(settings.folder());
        for (Path folder : unmarked) {
            LOG.warn("{} is missing or damaged; writing it again", folder.resolve(Marker.NAME));
            disk.ensureFolder(folder);
            marker.write(disk, folder.resolve(Marker.NAME));
        }
        lockOthers();
    }

    private void requireMounted(Path folder, boolean logExpendable) throws IOException {
        boolean isLog = folder.equals(settings.logFolder());
        if (!holdsItsPart(folder) && !(isLog && logExpendable)) {
            throw new RefusedException(folder + " is missing, or holds nothing of this store (it has no " + Marker.NAME
                    + "); mount its disk, or correct `paths` in hapax.toml"
                    + (isLog ? "; if the log is lost for good, run `hapax check STORE --repair --discard-log`" : ""));
        }
    }

    /** Whether a folder has lost only its marker. Any other may be a wrong path, or a mount point without its disk. */
    private boolean holdsItsPart(Path folder) throws IOException {
        return folder.equals(settings.folder())
                || disk.exists(folder.resolve(Marker.NAME))
                || (folder.equals(settings.indexFolder()) && disk.exists(treeFile()))
                || (folder.equals(settings.logFolder()) && disk.exists(logFile()))
                || (folder.equals(settings.containersFolder())
                        && (FolderMedium.hasGroups(disk, folder) || BucketMedium.isFormatted(disk, folder)));
    }

    private boolean isEmpty(Path folder) throws IOException {
        return !disk.exists(folder) || HARMLESS.containsAll(disk.list(folder));
    }

    /** Two copies of a store's folder may name the same folders elsewhere, so those are locked too. */
    private void lockOthers() throws IOException {
        for (Path folder : all()) {
            if (!folder.startsWith(settings.folder())) {
                lock(folder);
            }
        }
    }

    private void lock(Path folder) throws IOException {
        Path file = folder.resolve(LOCK);
        if (!disk.exists(file)) {
            try (DiskFile created = disk.create(file)) {
                ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
                LOCK_HEADER.write(header);
                created.write(0, header.flip());
            }
        }
        locks.add(disk.tryLock(file).orElseThrow(() -> new StoreLockedException(folder)));
    }

    private Set<Path> all() {
        return new LinkedHashSet<>(
                List.of(settings.folder(), settings.indexFolder(), settings.logFolder(), settings.containersFolder()));
    }

    long storeId() {
        return storeId;
    }

    LogFile log() {
        return new LogFile(disk, logFile(), storeId);
    }

    private Path logFile() {
        return settings.logFolder().resolve("operations");
    }

    Path treeFile() {
        return settings.indexFolder().resolve("blocks");
    }

    @Override
    public void close() throws IOException {
        for (Closeable lock : locks) {
            lock.close();
        }
        locks.clear();
    }
}
