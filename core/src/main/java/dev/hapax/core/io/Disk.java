package dev.hapax.core.io;

import static java.util.Objects.requireNonNull;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/** A file system. A full one throws {@link dev.hapax.core.NoSpaceException}. All it creates is private to the owner. */
public interface Disk {
    /** Opens an existing file for reading and writing, or throws {@link java.nio.file.NoSuchFileException}. */
    DiskFile open(Path file) throws IOException;

    /** Creates a file, or empties the one that is there. */
    DiskFile create(Path file) throws IOException;

    /** Creates one folder inside an existing one. */
    void createFolder(Path folder) throws IOException;

    boolean exists(Path path);

    boolean isFolder(Path path);

    /** The names in a folder, sorted. */
    List<String> list(Path folder) throws IOException;

    /** Renames a file atomically within its file system, replacing {@code to}. */
    void rename(Path from, Path to) throws IOException;

    /** Deletes a file or an empty folder, if it is there. */
    void delete(Path path) throws IOException;

    void syncFolder(Path folder) throws IOException;

    /** What this process may still write on the file system that holds {@code folder}. */
    long freeBytes(Path folder) throws IOException;

    /** Locks an existing file against other owners, or returns nothing if one has it. */
    Optional<Closeable> tryLock(Path file) throws IOException;

    /** Whether the last name of a path is a symbolic link. */
    default boolean isLink(Path path) {
        return false;
    }

    /** The same files, through calls that cannot change them. Locks are shared with other such readers. */
    default Disk readOnly() {
        return new ReadOnlyDisk(this);
    }

    /** A number that stays the same while unsynced writes are sure to be kept, and no longer; or 0 if that is unknown. */
    default long bootId() {
        return 0;
    }

    /** How many files one part of a store may keep open between uses. */
    default int keptFileCount() {
        return Integer.MAX_VALUE;
    }

    /** Makes a folder, and any missing above it, durably. */
    default void ensureFolder(Path folder) throws IOException {
        Path parent = folder.toAbsolutePath().getParent();
        if (parent != null && !exists(folder)) {
            ensureFolder(parent);
            createFolder(folder);
            syncFolder(parent);
        }
    }

    /** Replaces a file durably. A crash leaves the old content or the new. */
    default void replace(Path file, ByteBuffer content) throws IOException {
        Path draft = file.resolveSibling(file.getFileName() + ".new");
        try (DiskFile out = create(draft)) {
            out.write(0, content);
            out.sync();
        }
        rename(draft, file);
        syncFolder(requireNonNull(file.toAbsolutePath().getParent()));
    }

    default ByteBuffer readAll(Path file) throws IOException {
        try (DiskFile in = open(file)) {
            ByteBuffer content = ByteBuffer.allocate(Math.toIntExact(in.sizeBytes()));
            in.read(0, content);
            return content.flip();
        }
    }

    /**
     * Deletes the files in a folder whose names match, and then the folder, unless it is a link or holds anything else.
     * A folder that is missing is left so.
     */
    default void deleteFiles(Path folder, Pattern names) throws IOException {
        if (isFolder(folder)) {
            for (String name : list(folder)) {
                if (names.matcher(name).matches() && !isFolder(folder.resolve(name))) {
                    delete(folder.resolve(name));
                }
            }
            if (isLink(folder) || !list(folder).isEmpty()) {
                syncFolder(folder);
            } else {
                delete(folder);
            }
        }
    }

    /** Deletes a file, or a folder with all it holds, whoever put it there. It follows no link. */
    default void deleteTree(Path path) throws IOException {
        if (isFolder(path) && !isLink(path)) {
            for (String name : list(path)) {
                deleteTree(path.resolve(name));
            }
        }
        delete(path);
    }

    /** The bytes of a file, or of all files below a folder. Files that vanish meanwhile count as empty. */
    default long treeBytes(Path path) throws IOException {
        try {
            if (!isFolder(path)) {
                try (DiskFile file = open(path)) {
                    return file.sizeBytes();
                }
            }
            long bytes = 0;
            for (String name : list(path)) {
                bytes += treeBytes(path.resolve(name));
            }
            return bytes;
        } catch (NoSuchFileException e) {
            return 0;
        }
    }
}
