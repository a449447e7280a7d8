package dev.hapax.cli.command;

import com.google.common.util.concurrent.Uninterruptibles;
import com.sun.security.auth.module.UnixSystem;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.cli.text.Messages;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.engine.Store;
import dev.hapax.engine.StoreLockedException;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A folder that should hold a store, before the store is open. */
public final class StoreFolder {
    private static final Duration QUIET_WAIT = Duration.ofSeconds(3);
    private static final Duration MAX_WAIT = Duration.ofSeconds(60);

    private final Path folder;
    private final long startedAt = System.nanoTime();
    private boolean saidWaiting;

    /** Work that takes the store's lock. */
    @FunctionalInterface
    public interface Locking {
        void run() throws IOException;
    }

    public StoreFolder(Path folder) {
        this.folder = folder;
    }

    /** Whether a store may be created here. A folder that holds something else is refused. */
    public boolean isEmpty() throws IOException {
        // A path that we may not look at neither exists nor is missing, and reading it says why.
        if (!Files.notExists(folder)
                && !Files.readAttributes(folder, BasicFileAttributes.class).isDirectory()) {
            throw new RefusedException(folder + " is a file; name the folder of a store");
        }
        Store.Presence presence = Store.presence(folder);
        if (presence == Store.Presence.FOREIGN) {
            throw new RefusedException(
                    folder + " holds something other than a Hapax store; name a store, or a new or empty folder");
        }
        return presence == Store.Presence.EMPTY;
    }

    /** The settings of the store that must be here. */
    public Settings settings(List<Assignment> overrides) throws IOException {
        if (isEmpty()) {
            throw new RefusedException("there is no store in " + folder
                    + "; check the path and its mount, or create one with: hapax serve " + Messages.shellWord(folder));
        }
        Settings settings = Settings.load(folder, overrides);
        // What root wrote, the store's owner could not read afterwards.
        Path log = settings.store().logFolder();
        if (Files.isWritable(log) && !Files.getAttribute(log, "unix:uid").equals(0) && new UnixSystem().getUid() == 0) {
            String owner = Files.getOwner(log).getName();
            throw new RefusedException(
                    folder + " belongs to " + owner + "; run this as that user: sudo -u " + owner + " hapax ...");
        }
        return settings;
    }

    /** Makes the store, with its settings file. If that fails, the file is left as it was found. */
    public Store create(Settings settings) throws IOException {
        return make(settings, Store.Origin.NOTHING);
    }

    /** The same, from the newest recovery point in its bucket. */
    public Store restore(Settings settings) throws IOException {
        return make(settings, Store.Origin.BUCKET);
    }

    public Store make(Settings settings, Store.Origin origin) throws IOException {
        Store store =
                Store.make(settings.store(), origin, new SettingsPapers(settings, folder.resolve(Settings.FILE_NAME)));
        settings.keepSpare();
        return store;
    }

    private static final class SettingsPapers implements Store.Papers {
        private final Settings settings;
        private final Path file;
        private byte @Nullable [] before;

        SettingsPapers(Settings settings, Path file) {
            this.settings = settings;
            this.file = file;
        }

        @Override
        public void write() throws IOException {
            before = Files.exists(file) ? Files.readAllBytes(file) : null;
            settings.save();
        }

        @Override
        public void withdraw() throws IOException {
            if (before == null) {
                Files.deleteIfExists(file);
            } else {
                new LocalDisk().replace(file.toRealPath(), ByteBuffer.wrap(before));
            }
        }
    }

    /** Whether this process could change every folder of a store. */
    public static boolean isWritable(StoreSettings store) {
        return Stream.of(store.folder(), store.containersFolder(), store.indexFolder(), store.logFolder())
                .allMatch(path -> Files.isWritable(path) || !Files.exists(path));
    }

    /** Refuses a store that cannot be changed, before any of it has been. */
    public static void requireWritable(StoreSettings store) throws RefusedException {
        if (!isWritable(store)) {
            throw new RefusedException(
                    store.folder() + ", or a folder in its `paths`, is read-only; mount it for writing, or use"
                            + " `hapax serve --read-only`, `volume list`, `export`, `stats` or `check`");
        }
    }

    /** Returns false, after a pause, if another process has the store. It gives up once that has gone on too long. */
    public boolean tryLocked(Locking work) throws IOException {
        try {
            work.run();
            return true;
        } catch (StoreLockedException e) {
            Duration waited = Duration.ofNanos(System.nanoTime() - startedAt);
            if (waited.compareTo(MAX_WAIT) > 0) {
                throw new RefusedException(
                        folder
                                + " is locked by another hapax command; try again when it ends, or serve the store to run several at once");
            }
            if (waited.compareTo(QUIET_WAIT) > 0 && !saidWaiting) {
                saidWaiting = true;
                System.err.println("Waiting for another hapax process to finish with the store.");
            }
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
            return false;
        }
    }
}
