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
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.List;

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
        if (Files.exists(log) && !Files.getAttribute(log, "unix:uid").equals(0) && new UnixSystem().getUid() == 0) {
            String owner = Files.getOwner(log).getName();
            throw new RefusedException(
                    folder + " belongs to " + owner + "; run this as that user: sudo -u " + owner + " hapax ...");
        }
        return settings;
    }

    /** Makes the store, with its settings file. If that fails, the file is left as it was found. */
    public Store create(Settings settings) throws IOException {
        return make(settings, false);
    }

    /** The same, from the newest recovery point in its bucket. */
    public Store restore(Settings settings) throws IOException {
        return make(settings, true);
    }

    private Store make(Settings settings, boolean restore) throws IOException {
        LocalDisk disk = new LocalDisk();
        disk.ensureFolder(folder);
        Path file = folder.resolve(Settings.FILE_NAME);
        ByteBuffer before = Files.exists(file) ? ByteBuffer.wrap(Files.readAllBytes(file)) : null;
        settings.save();
        try {
            return restore ? Store.restore(settings.store()) : Store.create(settings.store());
        } catch (IOException e) {
            if (!(e instanceof StoreLockedException) && Store.presence(folder) == Store.Presence.EMPTY) {
                if (before == null) {
                    disk.delete(file);
                } else {
                    disk.replace(file.toRealPath(), before);
                }
            }
            throw e;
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
