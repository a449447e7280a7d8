package dev.hapax.cli.settings;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The settings with which a store last opened, for the day when {@code hapax.toml} is lost or hit by a bad sector. A
 * mistake in that file is never passed over: only bytes that no editor would write count as damage. The spare holds them
 * twice, the second time from the middle of the file on, with 4 KiB between.
 *
 * <pre>
 * | FileHeader | text | CRC32C | zeroes (4096) |
 * </pre>
 */
final class SpareSettings {
    private static final Logger LOG = LoggerFactory.getLogger(SpareSettings.class);
    private static final FileHeader HEADER = new FileHeader("HAPAXSET", 2);
    private static final int SECTOR_BYTES = 512;
    private static final int PAGE_BYTES = 4096;
    private static final int MAX_BYTES = 1 << 20;

    /** A sector of zeroes or noise has many more. */
    private static final int MIN_STRAY_COUNT = 16;

    private static final Pattern STRAY = Pattern.compile("[\\p{Cc}&&[^\\t\\r\\n]]|[\\ufffd\\uffff]{4}");

    private final Disk disk = new LocalDisk();
    private final Path file;
    private final Path spare;

    SpareSettings(Path file) {
        this.file = file;
        this.spare = file.resolveSibling("settings.spare");
    }

    /** The spare text, if the file is missing or damaged and there is one. */
    Optional<byte[]> inPlaceOfLost() throws IOException {
        Optional<byte[]> text = isLost() ? read() : Optional.empty();
        if (text.isPresent()) {
            LOG.warn("{} is missing or damaged; using the settings with which the store last opened", file);
        }
        return text;
    }

    boolean isLost() throws IOException {
        if (!Files.isRegularFile(file) || Files.size(file) > MAX_BYTES) {
            // A link that leads nowhere is a disk that is not mounted.
            return Files.notExists(file, LinkOption.NOFOLLOW_LINKS);
        }
        try {
            byte[] bytes = disk.readOnly().readAll(file).array();
            if (read().filter(last -> isCutOrSpoiltAtItsEnd(bytes, last)).isPresent()) {
                return true;
            }
            // Noise at the start can pass for a mark of UTF-16, but then no line is found to end.
            String text = SettingsFile.decode(bytes);
            return hasStrays(text.contains("\n") ? text : new String(bytes, StandardCharsets.UTF_8));
        } catch (DamageException e) {
            return true;
        }
    }

    /** An empty file is what a full disk leaves; and a short last sector has too few strays to count. */
    private static boolean isCutOrSpoiltAtItsEnd(byte[] bytes, byte[] last) {
        int start = (last.length - 1) / SECTOR_BYTES * SECTOR_BYTES;
        if (bytes.length != last.length || Arrays.mismatch(bytes, last) < start) {
            return bytes.length == 0 && last.length > 0;
        }
        long strayCount = IntStream.range(start, last.length)
                .filter(at -> bytes[at] != last[at] && bytes[at] < ' ' && !Character.isWhitespace(bytes[at]))
                .count();
        return 4 * strayCount >= last.length - start;
    }

    private static boolean hasStrays(String text) {
        return STRAY.matcher(text).results().count() >= MIN_STRAY_COUNT;
    }

    private Optional<byte[]> read() throws IOException {
        try (DiskFile in = disk.readOnly().open(spare)) {
            int halfBytes = (int) Math.min(in.sizeBytes() / 2, 4 * MAX_BYTES);
            Optional<byte[]> first = read(in, 0, halfBytes - PAGE_BYTES);
            return first.isPresent() ? first : read(in, halfBytes, halfBytes - PAGE_BYTES);
        } catch (NoSuchFileException e) {
            return Optional.empty();
        }
    }

    private Optional<byte[]> read(DiskFile in, int offset, int count) throws IOException {
        try {
            ByteBuffer record = ByteBuffer.allocate(Math.max(0, count));
            in.read(offset, record);
            HEADER.verify(record.flip(), spare);
            return Checksums.holds(record, 0, count)
                    ? Optional.of(Arrays.copyOfRange(record.array(), FileHeader.BYTES, count - Checksums.BYTES))
                    : Optional.empty();
        } catch (DamageException e) {
            return Optional.empty();
        }
    }

    /** Makes the spare hold this text, and the file too if it is lost. A damaged one is kept under another name. */
    void update(byte[] text) {
        try {
            if (isLost()) {
                if (Files.exists(file)) {
                    disk.rename(
                            file,
                            file.resolveSibling(file.getFileName() + ".damaged-"
                                    + Instant.now().getEpochSecond()));
                }
                disk.replace(file, ByteBuffer.wrap(text));
            }
            int halfBytes = FileHeader.BYTES + text.length + Checksums.BYTES + PAGE_BYTES;
            ByteBuffer content = ByteBuffer.allocate(2 * halfBytes);
            for (int start : List.of(0, halfBytes)) {
                HEADER.write(content.position(start));
                Checksums.append(content.put(text), start);
            }
            if (!holds(content.clear())) {
                disk.replace(spare, content);
            }
        } catch (IOException e) {
            LOG.warn("the settings have no spare: {}", e.getMessage());
        }
    }

    private boolean holds(ByteBuffer content) throws IOException {
        try {
            return disk.readAll(spare).equals(content);
        } catch (NoSuchFileException | DamageException e) {
            return false;
        }
    }
}
