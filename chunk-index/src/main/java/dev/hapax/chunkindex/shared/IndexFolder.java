package dev.hapax.chunkindex.shared;

import com.google.common.io.Closer;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.LongAdder;
import java.util.regex.Pattern;

/**
 * An index's folder: the manifest, and the page files that it names.
 *
 * <pre>
 * manifest:  | FileHeader | mark: 8 | what the index keeps there | CRC32C |
 * </pre>
 *
 * <p>A page file is durable before a manifest names it, and is deleted only after one stops naming it.
 */
public final class IndexFolder implements Closeable {
    private static final String MANIFEST = "manifest";
    private static final String PAGES = ".pages";

    /** Whatever else is in the folder is someone else's, and is left alone. */
    private static final Pattern OWN_NAME = Pattern.compile("manifest(\\.new)?|[1-9][0-9]*\\.pages");

    private final Disk disk;
    private final Path folder;
    private final FileHeader header;
    private final LongAdder pageReads = new LongAdder();
    private final Semaphore keptFiles;
    private final NavigableMap<Long, PageFile> files = new TreeMap<>();
    private final List<PageFile> retired = new ArrayList<>();
    private final List<Closeable> others = new ArrayList<>();
    private Set<String> namesAtOpen = Set.of();
    private boolean hasNewFiles;
    private long lastFileId;
    private volatile long mark;

    /** Builds an index from its part of the manifest, which is empty for a new one. */
    @FunctionalInterface
    public interface Loader<T> {
        T load(ByteBuffer state) throws IOException;
    }

    public IndexFolder(Disk disk, Path folder, FileHeader header) {
        this.disk = disk;
        this.folder = folder;
        this.header = header;
        this.keptFiles = new Semaphore(disk.keptFileCount());
    }

    /** Deletes an index's files, and its folder if that leaves it empty and it is not a link. */
    public static void delete(Disk disk, Path folder) throws IOException {
        disk.deleteFiles(folder, OWN_NAME);
    }

    /** Reads the manifest, or makes one, and then deletes the page files that the loader did not {@link #claim}. */
    public <T> T load(Loader<T> loader) throws IOException {
        disk.ensureFolder(folder);
        namesAtOpen = new TreeSet<>(disk.list(folder));
        namesAtOpen.removeIf(name -> !OWN_NAME.matcher(name).matches() || name.equals(MANIFEST + ".new"));
        if (namesAtOpen.isEmpty()) {
            commit(0, ByteBuffer.allocate(0));
            return loader.load(ByteBuffer.allocate(0));
        }
        require(namesAtOpen.remove(MANIFEST), "it is missing");
        ByteBuffer content = disk.readAll(folder.resolve(MANIFEST));
        header.verify(content, folder.resolve(MANIFEST));
        require(
                content.remaining() >= Long.BYTES + Checksums.BYTES && Checksums.holds(content, 0, content.limit()),
                "it fails its checksum");
        mark = content.getLong();
        boolean loaded = false;
        try {
            T index = loader.load(content.limit(content.limit() - Checksums.BYTES));
            // A killed process may have left this manifest short of durable, and the one before it needs those files.
            disk.syncFolder(folder);
            for (String stray : namesAtOpen) {
                disk.delete(folder.resolve(stray));
            }
            loaded = true;
            return index;
        } catch (BufferUnderflowException e) {
            throw new DamageException(folder.resolve(MANIFEST), "it ends too early", e);
        } finally {
            if (!loaded) {
                close();
            }
        }
    }

    /** Reports damage to the manifest unless the condition holds. */
    public void require(boolean condition, String otherwise) throws DamageException {
        if (!condition) {
            throw new DamageException(folder.resolve(MANIFEST), otherwise);
        }
    }

    /** Takes a file that the manifest names, with at least so many pages. It is opened at its first use. */
    public PageFile claim(long id, int pageCount) throws DamageException {
        require(id > 0 && id < Long.MAX_VALUE / 2 && pageCount >= 0, "it names an impossible file");
        if (!namesAtOpen.remove(nameOf(id))) {
            throw new DamageException(folder.resolve(nameOf(id)), "it is missing");
        }
        lastFileId = Math.max(lastFileId, id);
        return register(id, pageCount);
    }

    public PageFile create() throws IOException {
        PageFile file = register(++lastFileId, 0);
        file.create();
        hasNewFiles = true;
        return file;
    }

    /** Closes a file that no lookup can reach any more. The next commit must not name it, and deletes it. */
    public void retire(PageFile file) throws IOException {
        files.remove(file.id());
        retired.add(file);
        file.close();
    }

    /** The size of the files that wait for a commit to delete them. */
    public long retiredPageCount() {
        return retired.stream().mapToLong(PageFile::pageCount).sum();
    }

    /** Makes all files durable, then replaces the manifest. */
    public void commit(long newMark, ByteBuffer state) throws IOException {
        for (PageFile file : files.values()) {
            file.sync();
        }
        if (hasNewFiles) {
            disk.syncFolder(folder);
            hasNewFiles = false;
        }
        ByteBuffer content = ByteBuffer.allocate(FileHeader.BYTES + Long.BYTES + state.remaining() + Checksums.BYTES);
        header.write(content);
        Checksums.append(content.putLong(newMark).put(state), 0);
        disk.replace(folder.resolve(MANIFEST), content.flip());
        mark = newMark;
        for (PageFile file : retired) {
            disk.delete(folder.resolve(nameOf(file.id())));
        }
        retired.clear();
    }

    /** Closes something together with the folder, even if loading fails. */
    public void alsoClose(Closeable other) {
        others.add(other);
    }

    public long mark() {
        return mark;
    }

    public long pageReadCount() {
        return pageReads.sum();
    }

    @Override
    public void close() throws IOException {
        try (Closer closer = Closer.create()) {
            files.values().forEach(closer::register);
            others.forEach(closer::register);
        }
    }

    private PageFile register(long id, int pageCount) {
        PageFile file = new PageFile(disk, folder.resolve(nameOf(id)), id, pageCount, pageReads, keptFiles);
        files.put(id, file);
        return file;
    }

    private static String nameOf(long id) {
        return id + PAGES;
    }
}
