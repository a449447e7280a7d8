package dev.hapax.engine.commit;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import dev.hapax.blockindex.Row;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.Encryption.Purpose;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The numbered files of the folder {@code pending}. They are written over and over and never synced, so they mostly live
 * in the page cache, which outlasts the process. The first two take turns to hold entries, and the next two the
 * journal's fleeting rows. Each of the others has the bytes of a container in memory. One thread at a time calls, but for
 * {@link #sizeBytes}.
 *
 * <pre>
 * | FileHeader | length (4), {@link PendingEntry}, CRC32C | length (4), ...
 * | FileHeader | length (4), rows as in a log record, CRC32C
 * | FileHeader, to the end of a page | chunks ...
 * </pre>
 *
 * With a key, each entry, set of rows and run of chunks is a message.
 */
final class PendingFiles implements Closeable {
    static final int FIRST_CHUNK_FILE = 4;
    private static final int ENTRY_FILE_COUNT = 2;

    private static final FileHeader HEADER = new FileHeader("HAPAXPND", 2);
    private static final Pattern NAME = Pattern.compile("[0-9]{1,4}");
    private static final int CHUNKS_START = 4096;

    private final Disk disk;
    private final Path folder;
    private final Encryption encryption;
    private final Map<Integer, DiskFile> open = new HashMap<>();
    private final Map<Integer, Long> sizes = new ConcurrentHashMap<>();

    /** Where chunks are encrypted. It grows to the longest run. */
    private ByteBuffer sealed = ByteBuffer.allocate(0);

    PendingFiles(Disk disk, Path folder, Encryption encryption) {
        this.encryption = encryption;
        this.disk = disk;
        this.folder = folder;
    }

    boolean exist() throws IOException {
        return !names().isEmpty();
    }

    private List<String> names() throws IOException {
        return disk.isFolder(folder)
                ? disk.list(folder).stream().filter(NAME.asMatchPredicate()).toList()
                : List.of();
    }

    /** Makes durable what a killed process left, so that no later crash takes back what a start has shown. */
    void sync() throws IOException {
        for (String name : names()) {
            try (DiskFile file = disk.open(folder.resolve(name))) {
                file.sync();
            }
        }
        disk.syncFolder(folder);
        disk.syncFolder(requireNonNull(folder.getParent()));
    }

    /** Writes an entry after so many bytes of others, and returns its size. */
    int writeEntry(int file, long offset, long salt, PendingEntry entry) throws IOException {
        Packer body = new Packer(entry.records().remaining() + 256);
        entry.write(body);
        return writeFramed(file, offset, salt, body);
    }

    /** Replaces the rows in one of two files. */
    void writeFleeting(int turn, long salt, List<Row> rows) throws IOException {
        writeFramed(ENTRY_FILE_COUNT + turn, 0, salt, LogRecords.pack(new Packer(Chunker.FIXED_BYTES), rows));
    }

    /** The rows that were written with this salt, if they are still there. */
    List<Row> readFleeting(long salt) throws IOException {
        for (int number = ENTRY_FILE_COUNT; number < FIRST_CHUNK_FILE; number++) {
            List<Unpacker> found = readFramed(number, salt);
            if (!found.isEmpty()) {
                return LogRecords.parseRows(found.get(0));
            }
        }
        return List.of();
    }

    private int writeFramed(int file, long offset, long salt, Packer body) throws IOException {
        int length = body.sizeBytes() + encryption.trailerBytes();
        ByteBuffer framed =
                ByteBuffer.allocate(Integer.BYTES + length + Checksums.BYTES).putInt(length);
        encryption.seal(purposeOf(file), salt, body.view(), framed);
        Checksums.append(salt, framed, 0);
        write(file, FileHeader.BYTES + offset, framed.flip());
        return framed.capacity();
    }

    private static Purpose purposeOf(int file) {
        return file < ENTRY_FILE_COUNT ? Purpose.PENDING_ENTRY : Purpose.PENDING_ROWS;
    }

    /** Returns the trailer that their entry must keep. */
    ByteBuffer writeChunks(int file, int offset, ByteBuffer bytes) throws IOException {
        ByteBuffer trailer = ByteBuffer.allocate(encryption.trailerBytes());
        if (!encryption.isOn()) {
            write(file, (long) CHUNKS_START + offset, bytes);
            return trailer;
        }
        int count = bytes.remaining();
        if (sealed.capacity() < count + trailer.limit()) {
            sealed = ByteBuffer.allocateDirect(Integer.highestOneBit(count - 1) * 2 + CHUNKS_START);
        }
        encryption.seal(Purpose.PENDING_CHUNKS, offset, bytes, sealed.clear());
        write(file, (long) CHUNKS_START + offset, sealed.slice(0, count));
        return trailer.put(0, sealed, count, trailer.limit());
    }

    void emptyChunkFilesBut(Collection<Integer> used) throws IOException {
        for (Map.Entry<Integer, DiskFile> file : open.entrySet()) {
            int number = file.getKey();
            if (number >= FIRST_CHUNK_FILE && !used.contains(number) && sizes.getOrDefault(number, 0L) > CHUNKS_START) {
                file.getValue().truncate(CHUNKS_START);
                sizes.put(number, (long) CHUNKS_START);
            }
        }
    }

    private void write(int number, long offset, ByteBuffer bytes) throws IOException {
        DiskFile file = open.get(number);
        if (file == null) {
            if (!disk.exists(folder)) {
                disk.createFolder(folder);
            }
            file = disk.create(path(number));
            open.put(number, file);
            ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
            HEADER.write(header);
            file.write(0, header.flip());
        }
        sizes.merge(number, offset + bytes.remaining(), Math::max);
        file.write(offset, bytes);
    }

    /** The entries with this salt, in order, each file up to its first that is not intact. */
    List<PendingEntry> readEntries(long salt) throws IOException {
        List<PendingEntry> entries = new ArrayList<>();
        for (int number = 0; number < ENTRY_FILE_COUNT; number++) {
            readFramed(number, salt).forEach(body -> entries.add(PendingEntry.read(body, encryption.trailerBytes())));
        }
        entries.sort(Comparator.comparingLong(PendingEntry::lastNumber)
                .thenComparingLong(PendingEntry::afterNumber)
                .thenComparing(PendingEntry::next, PendingEntry.ADDRESS_ORDER));
        return entries;
    }

    private List<Unpacker> readFramed(int number, long salt) throws IOException {
        List<Unpacker> bodies = new ArrayList<>();
        ByteBuffer content = readAsFarAsPossible(number);
        int start = FileHeader.BYTES;
        while (content.limit() - start >= Integer.BYTES + Checksums.BYTES) {
            int length = content.getInt(start);
            if (length <= 0
                    || length > content.limit() - start - Integer.BYTES - Checksums.BYTES
                    || !Checksums.holds(salt, content, start, Integer.BYTES + length + Checksums.BYTES)) {
                break;
            }
            start += Integer.BYTES;
            ByteBuffer opened = encryption.open(purposeOf(number), salt, content.slice(start, length));
            if (opened == null) {
                break;
            }
            byte[] body = new byte[opened.remaining()];
            opened.get(body);
            bodies.add(new Unpacker(body));
            start += length + Checksums.BYTES;
        }
        return bodies;
    }

    private ByteBuffer readAsFarAsPossible(int number) throws IOException {
        if (!disk.exists(path(number))) {
            return ByteBuffer.allocate(0);
        }
        try (DiskFile file = disk.open(path(number))) {
            ByteBuffer content = ByteBuffer.allocate(Math.toIntExact(file.sizeBytes()));
            try {
                file.read(0, content);
            } catch (DamageException e) {
                return content.flip();
            }
            return content.flip();
        }
    }

    /** What may be the chunks of a run, or null. */
    @Nullable
    ByteBuffer readChunks(PendingEntry.Chunks run) throws IOException {
        int count = Math.toIntExact(LongStream.of(run.lengths()).sum());
        ByteBuffer message = ByteBuffer.allocate(count + run.trailer().limit());
        try (DiskFile file = disk.open(path(run.file()))) {
            file.read((long) CHUNKS_START + run.offset(), message.slice(0, count));
            return encryption.open(
                    Purpose.PENDING_CHUNKS,
                    run.offset(),
                    message.put(count, run.trailer(), 0, run.trailer().limit()));
        } catch (NoSuchFileException | DamageException e) {
            return null;
        }
    }

    long sizeBytes() {
        return sizes.values().stream().mapToLong(Long::longValue).sum();
    }

    void delete() throws IOException {
        close();
        for (String name : names()) {
            disk.delete(folder.resolve(name));
        }
        sizes.clear();
    }

    private Path path(int number) {
        return folder.resolve(Integer.toString(number));
    }

    @Override
    public void close() throws IOException {
        try (Closer closer = Closer.create()) {
            open.values().forEach(closer::register);
            open.clear();
        }
    }
}
