package dev.hapax.containers;

import com.google.common.base.Strings;
import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;

/** Keeps container files in a local folder, 4096 to a subfolder. */
public final class FolderMedium implements ContainerMedium {
    private static final int MAX_OPEN_FILES = 2048;
    private static final int GROUP_BITS = 12;
    private static final String SUFFIX = ".hpx";
    private static final Pattern GROUP_NAME = Pattern.compile("[0-9a-f]{5,13}");
    private static final Pattern FILE_NAME = Pattern.compile("[0-9a-f]{8,16}\\.hpx");

    private final Disk disk;
    private final Path folder;
    private final OpenFiles openFiles;
    private long durableGroup = -1;

    public FolderMedium(Disk disk, Path folder) {
        this.disk = disk;
        this.folder = folder;
        this.openFiles = new OpenFiles(Math.min(MAX_OPEN_FILES, disk.keptFileCount()), this::open);
    }

    /** Whether container files have ever been put in a folder. */
    public static boolean hasGroups(Disk disk, Path folder) throws IOException {
        return disk.isFolder(folder) && disk.list(folder).stream().anyMatch(GROUP_NAME.asMatchPredicate());
    }

    @Override
    public void put(long fileId, ByteBuffer content) throws IOException {
        ensureGroup(fileId);
        Path path = path(fileId);
        try (DiskFile file = disk.create(path)) {
            file.write(0, content);
            file.sync();
        } catch (NoSpaceException e) {
            disk.delete(path);
            throw e;
        }
        disk.syncFolder(group(fileId));
    }

    /** A subfolder that exists may be left from a killed process, and not be durable yet. */
    private synchronized void ensureGroup(long fileId) throws IOException {
        if (durableGroup != fileId >> GROUP_BITS) {
            if (!disk.exists(group(fileId))) {
                disk.createFolder(group(fileId));
            }
            disk.syncFolder(folder);
            durableGroup = fileId >> GROUP_BITS;
        }
    }

    @Override
    public void read(long fileId, long offset, ByteBuffer target) throws IOException {
        openFiles.read(fileId, offset, target);
    }

    @Override
    @Internal
    public void readStored(long fileId, ByteBuffer target) throws IOException {
        try (DiskFile file = open(fileId)) {
            file.read(0, target);
        }
    }

    private DiskFile open(long fileId) throws IOException {
        try {
            return disk.open(path(fileId));
        } catch (NoSuchFileException e) {
            throw new DamageException(path(fileId), "it is missing", e);
        }
    }

    @Override
    public void delete(long fileId) throws IOException {
        deleteAll(List.of(fileId));
    }

    @Override
    public void deleteAll(List<Long> fileIds) throws IOException {
        Set<Path> groups = new LinkedHashSet<>();
        for (long fileId : fileIds) {
            forget(fileId);
            if (disk.exists(group(fileId))) {
                disk.delete(path(fileId));
                groups.add(group(fileId));
            }
        }
        for (Path group : groups) {
            disk.syncFolder(group);
        }
    }

    @Override
    public void setAside(long fileId, Path aside) throws IOException {
        forget(fileId);
        Path target = aside.resolve(folder.relativize(group(fileId)));
        disk.ensureFolder(target);
        disk.rename(path(fileId), aside.resolve(folder.relativize(path(fileId))));
        disk.syncFolder(target);
        disk.syncFolder(group(fileId));
    }

    @Override
    public List<Long> listFrom(long fileId) throws IOException {
        List<Long> ids = new ArrayList<>();
        for (String group : disk.list(folder)) {
            if (GROUP_NAME.matcher(group).matches() && Long.parseLong(group, 16) >= fileId >> GROUP_BITS) {
                disk.list(folder.resolve(group)).stream()
                        .filter(name -> FILE_NAME.matcher(name).matches())
                        .map(name -> Long.parseUnsignedLong(name.replace(SUFFIX, ""), 16))
                        .filter(id -> id >= fileId)
                        .forEach(ids::add);
            }
        }
        return ids;
    }

    public long sizeBytes(long fileId) throws IOException {
        return disk.treeBytes(path(fileId));
    }

    @Override
    public void forget(long fileId) {
        openFiles.forget(fileId);
    }

    @Override
    public String describe(long fileId) {
        return path(fileId).toString();
    }

    @Override
    public void close() {
        openFiles.close();
    }

    private Path group(long fileId) {
        return folder.resolve(hex(fileId >> GROUP_BITS, 5));
    }

    private Path path(long fileId) {
        return group(fileId).resolve(hex(fileId, 8) + SUFFIX);
    }

    private static String hex(long number, int minDigits) {
        return Strings.padStart(Long.toHexString(number), minDigits, '0');
    }
}
