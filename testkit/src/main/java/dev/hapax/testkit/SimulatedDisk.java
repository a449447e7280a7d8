package dev.hapax.testkit;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A file system in memory that keeps no more than {@link Disk} promises. The same seed and calls give the same faults.
 *
 * <p>A <em>step</em> is a call that changes something: create, write, truncate, rename, delete or sync. Steps count
 * from zero. Only the root folder exists at first. Any thread may call.
 *
 * <p>{@link #powerCut} and {@link #kill} return the disk that the next process finds, and make every later call on this
 * one fail, so that what is left of the old process cannot write.
 */
public final class SimulatedDisk implements Disk {
    /** What can happen in place of a step. A write that fails may be done in part. */
    public enum Fault {
        /** The step fails. After a sync, the writes it covered stay readable but may never reach the disk. */
        IO_ERROR,
        /** The same with {@link NoSpaceException}. Deletes and truncations need no space, and succeed. */
        NO_SPACE,
        /** The step and all calls after it fail. */
        CRASH
    }

    private final SplittableRandom random;
    private final SimulatedFolder root;
    private final Map<Long, Fault> faults = new HashMap<>();
    private final Set<SimulatedFile> locked = new HashSet<>();
    private Predicate<Path> withheld = path -> false;
    private Consumer<String> observer = step -> {};
    private long capacityBytes = Long.MAX_VALUE;
    private long stepCount;
    private long bootId = 1;
    private boolean crashed;

    private volatile Consumer<Path> readObserver = path -> {};

    public SimulatedDisk(long seed) {
        this(seed, new SimulatedFolder());
    }

    private SimulatedDisk(long seed, SimulatedFolder root) {
        this.random = new SplittableRandom(seed);
        this.root = root;
    }

    /** Ends the machine: unsynced writes are dropped, reordered or torn, and unsynced names are undone. */
    public synchronized SimulatedDisk powerCut() {
        crashed = true;
        return imageAfterPowerCut(random.nextLong());
    }

    /** Ends the process: all it wrote is still there, and what it did not sync is still at risk. */
    public synchronized SimulatedDisk kill() {
        crashed = true;
        return imageAfterKill(random.nextLong());
    }

    /** One state that a power cut now could leave. This disk goes on undisturbed. */
    public synchronized SimulatedDisk imageAfterPowerCut(long seed) {
        SimulatedDisk next = successor(seed, root.afterPowerCut(new SplittableRandom(~seed)));
        next.bootId++;
        return next;
    }

    /** What a kill now would leave. This disk goes on undisturbed. */
    public synchronized SimulatedDisk imageAfterKill(long seed) {
        return successor(seed, root.copy(new HashMap<>()));
    }

    private SimulatedDisk successor(long seed, SimulatedFolder survivor) {
        SimulatedDisk next = new SimulatedDisk(seed, survivor);
        next.capacityBytes = capacityBytes;
        next.withheld = withheld;
        next.bootId = bootId;
        return next;
    }

    @Override
    public synchronized long bootId() {
        return bootId;
    }

    public synchronized long stepCount() {
        return stepCount;
    }

    /** Hears of each read, on its thread, before it happens. Other threads may use the disk meanwhile. */
    public void beforeEachRead(Consumer<Path> observer) {
        readObserver = observer;
    }

    public synchronized boolean hasCrashed() {
        return crashed;
    }

    public synchronized void failAtStep(long step, Fault fault) {
        faults.put(step, fault);
    }

    /** Calls {@code observer} with a description before each step, under the disk's lock. It may take images. */
    public synchronized void beforeEachStep(Consumer<String> observer) {
        this.observer = observer;
    }

    /** Makes syncs of the matching files and folders report success and do nothing. */
    public synchronized void withholdSyncs(Predicate<Path> paths) {
        withheld = paths;
    }

    /** Limits the sum of the files' sizes. */
    public synchronized void setCapacityBytes(long bytes) {
        capacityBytes = bytes;
    }

    /** Flips one bit of a file, in the cache and on the disk. */
    public synchronized void flipBit(Path file, long offset, int bit) throws IOException {
        file(file).flip(offset, 1, () -> 1 << bit);
    }

    /** Overwrites a part of a file with random bytes, in the cache and on the disk. The file does not grow. */
    public synchronized void scramble(Path file, long offset, int count) throws IOException {
        file(file).flip(offset, count, () -> random.nextInt(1, 256));
    }

    /** Makes reads of the sectors that a part of a file touches fail, until they are written. */
    public synchronized void makeUnreadable(Path file, long offset, int count) throws IOException {
        file(file).makeUnreadable(offset, count);
    }

    /** The files at or below a path, sorted. */
    public synchronized List<Path> files(Path path) throws IOException {
        if (!isFolder(path)) {
            return exists(path) ? List.of(path) : List.of();
        }
        List<Path> files = new ArrayList<>();
        for (String name : list(path)) {
            files.addAll(files(path.resolve(name)));
        }
        return files;
    }

    @Override
    public synchronized DiskFile open(Path file) throws IOException {
        checkRunning();
        return new Handle(file, file(file));
    }

    @Override
    public synchronized DiskFile create(Path file) throws IOException {
        SimulatedFolder parent = parent(file);
        step("create", file, true);
        if (exists(file)) {
            file(file).truncate(0);
        } else {
            parent.link(name(file), new SimulatedFile());
        }
        return open(file);
    }

    @Override
    public synchronized void createFolder(Path folder) throws IOException {
        SimulatedFolder parent = parent(folder);
        if (exists(folder)) {
            throw new FileAlreadyExistsException(folder.toString());
        }
        step("create", folder, true);
        parent.link(name(folder), new SimulatedFolder());
    }

    @Override
    public synchronized boolean exists(Path path) {
        return find(path) != null;
    }

    @Override
    public synchronized boolean isFolder(Path path) {
        return find(path) instanceof SimulatedFolder;
    }

    @Override
    public synchronized List<String> list(Path folder) throws IOException {
        checkRunning();
        return folder(folder).names();
    }

    @Override
    public synchronized void rename(Path from, Path to) throws IOException {
        SimulatedFolder parent = parent(from);
        SimulatedFolder target = parent(to);
        SimulatedFile file = file(from);
        step("rename", from, true);
        if (parent.equals(target)) {
            parent.rename(name(from), name(to), file);
        } else {
            // A crash may leave both names, but never neither.
            target.link(name(to), file);
            target.sync();
            parent.unlink(name(from));
        }
    }

    @Override
    public synchronized void delete(Path path) throws IOException {
        checkRunning();
        if (find(path) instanceof SimulatedFolder folder && !folder.names().isEmpty()) {
            throw new DirectoryNotEmptyException(path.toString());
        }
        if (exists(path)) {
            step("delete", path, false);
            parent(path).unlink(name(path));
        }
    }

    @Override
    public synchronized void syncFolder(Path folder) throws IOException {
        SimulatedFolder found = folder(folder);
        step("sync", folder, true);
        if (!withheld.test(folder)) {
            found.sync();
        }
    }

    @Override
    public synchronized long freeBytes(Path folder) {
        return Math.max(0, capacityBytes - root.sizeBytes());
    }

    @Override
    public synchronized Optional<Closeable> tryLock(Path file) throws IOException {
        SimulatedFile found = file(file);
        return locked.add(found) ? Optional.of(() -> unlock(found)) : Optional.empty();
    }

    private synchronized void unlock(SimulatedFile file) {
        locked.remove(file);
    }

    private void step(String verb, Path path, boolean needsSpace) throws IOException {
        checkRunning();
        observer.accept(verb + " " + path);
        Fault fault = faults.remove(stepCount++);
        if (fault == Fault.IO_ERROR) {
            throw new IOException(path + ": Input/output error");
        }
        if (fault == Fault.NO_SPACE && needsSpace) {
            throw noSpace(path);
        }
        crashed |= fault == Fault.CRASH;
        checkRunning();
    }

    private static NoSpaceException noSpace(Path path) {
        return new NoSpaceException("no space left for " + path);
    }

    private void checkRunning() throws IOException {
        if (crashed) {
            throw new IOException("the simulated machine has crashed");
        }
    }

    private @Nullable SimulatedNode find(Path path) {
        SimulatedNode node = root;
        for (Path name : path.toAbsolutePath().normalize()) {
            node = node instanceof SimulatedFolder folder ? folder.get(name.toString()) : null;
        }
        return node;
    }

    private SimulatedFile file(Path path) throws IOException {
        if (find(path) instanceof SimulatedFile file) {
            return file;
        }
        throw new NoSuchFileException(path.toString());
    }

    private SimulatedFolder folder(Path path) throws IOException {
        if (find(path) instanceof SimulatedFolder folder) {
            return folder;
        }
        throw new NoSuchFileException(path.toString());
    }

    private SimulatedFolder parent(Path path) throws IOException {
        return folder(requireNonNull(path.toAbsolutePath().getParent()));
    }

    private static String name(Path path) {
        return requireNonNull(path.getFileName()).toString();
    }

    private final class Handle implements DiskFile {
        private final Path path;
        private final SimulatedFile file;
        private volatile boolean closed;

        Handle(Path path, SimulatedFile file) {
            this.path = path;
            this.file = file;
        }

        @Override
        public void read(long offset, ByteBuffer target) throws IOException {
            readObserver.accept(path);
            synchronized (SimulatedDisk.this) {
                checkOpen();
                if (target.hasRemaining() && offset + target.remaining() > file.sizeBytes()) {
                    throw new DamageException(path, "it ends before byte " + Math.max(offset, file.sizeBytes()));
                }
                if (!file.isReadable(offset, target.remaining())) {
                    throw new DamageException(path, "reading byte " + offset + " failed: Input/output error");
                }
                file.read(offset, target);
            }
        }

        @Override
        public void write(long offset, ByteBuffer source) throws IOException {
            synchronized (SimulatedDisk.this) {
                checkOpen();
                long room = capacityBytes == Long.MAX_VALUE
                        ? Long.MAX_VALUE
                        : Math.max(0, file.sizeBytes() + freeBytes(path) - offset);
                try {
                    step("write", path, true);
                    if (source.remaining() > room) {
                        throw noSpace(path);
                    }
                } catch (IOException e) {
                    long reach = offset + random.nextLong(Math.min(room, source.remaining()) + 1);
                    int count = (int) Math.max(0, reach - reach % SimulatedFile.SECTOR_BYTES - offset);
                    file.write(offset, source.slice(source.position(), count));
                    throw e;
                }
                file.write(offset, source);
            }
        }

        @Override
        public void writeThrough(long offset, ByteBuffer source) throws IOException {
            synchronized (SimulatedDisk.this) {
                int count = source.remaining();
                write(offset, source);
                sync(() -> file.sync(offset, count));
            }
        }

        @Override
        public long sizeBytes() throws IOException {
            synchronized (SimulatedDisk.this) {
                checkOpen();
                return file.sizeBytes();
            }
        }

        @Override
        public void truncate(long sizeBytes) throws IOException {
            synchronized (SimulatedDisk.this) {
                checkOpen();
                step("truncate", path, false);
                file.truncate(sizeBytes);
            }
        }

        @Override
        public void sync() throws IOException {
            sync(file::sync);
        }

        private void sync(Runnable effect) throws IOException {
            synchronized (SimulatedDisk.this) {
                checkOpen();
                try {
                    step("sync", path, true);
                } catch (IOException e) {
                    if (!crashed) {
                        file.failSync(random);
                    }
                    throw e;
                }
                if (!withheld.test(path)) {
                    effect.run();
                }
            }
        }

        private void checkOpen() throws IOException {
            checkRunning();
            if (closed) {
                throw new ClosedChannelException();
            }
        }

        @Override
        public void close() {
            closed = true;
        }
    }
}
