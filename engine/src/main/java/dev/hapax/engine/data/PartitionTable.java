package dev.hapax.engine.data;

import dev.hapax.core.DamageException;
import dev.hapax.core.UnavailableException;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/**
 * The partitions that a volume's MBR, with its logical partitions, or its GPT names. The bytes are a client's, so anything
 * may stand there: what makes no sense is passed over, and the work is bounded. Numbers are little-endian.
 *
 * <pre>
 * MBR and EBR: | ... | at 446, four times: status (1), ... (3), type (1), ... (3), first sector (4), count (4) | 55 AA |
 * GPT header:  | "EFI PART" | ... | at 72: first sector of the entries (8), their count (4), the size of one (4) |
 * GPT entry:   | type (16) | id (16) | first sector (8) | last sector (8) | ... |
 * </pre>
 */
final class PartitionTable {
    private static final int SECTOR = Names.SECTOR_BYTES;
    private static final long SECTOR_COUNT = Names.MAX_SIZE_BYTES / SECTOR;
    private static final int MBR_ENTRIES_AT = 446;
    private static final int MBR_ENTRY_BYTES = 16;
    private static final int MBR_SIGNATURE_AT = 510;
    private static final short MBR_SIGNATURE = (short) 0xAA55;
    private static final Set<Integer> EXTENDED_TYPES = Set.of(0x05, 0x0F, 0x85);
    private static final int GPT_TYPE = 0xEE;
    private static final ByteBuffer GPT_SIGNATURE = StandardCharsets.US_ASCII.encode("EFI PART");
    private static final int GPT_ENTRY_BYTES = 128;
    private static final int MAX_GPT_BYTES = 64 << 10;
    private static final int MAX_READ_COUNT = 64;

    private final List<Range> partitions = new ArrayList<>();
    private final List<Range> sources = new ArrayList<>();
    private boolean metOutage;

    /** Bytes of the volume. */
    record Range(long from, long to) {}

    /** Fills a buffer, from its start to its limit, with the volume's bytes. */
    @FunctionalInterface
    interface Source {
        void read(long offset, ByteBuffer target) throws IOException;
    }

    private record Entry(int type, long firstSector, long sectorCount) {}

    /** Has as much as can be read. */
    PartitionTable(Source volume) throws IOException {
        for (Entry entry : entriesAt(volume, 0)) {
            if (entry.type == GPT_TYPE) {
                readGpt(volume);
            } else if (EXTENDED_TYPES.contains(entry.type)) {
                readLogical(volume, entry.firstSector);
            } else {
                add(entry.firstSector, entry.firstSector + entry.sectorCount);
            }
        }
    }

    List<Range> partitions() {
        return partitions;
    }

    /** Whether a later try may find more. */
    boolean metOutage() {
        return metOutage;
    }

    /** Whether any of what was read lies in a range. */
    boolean liesIn(long from, long to) {
        for (Range source : sources) {
            if (source.from < to && from < source.to) {
                return true;
            }
        }
        return false;
    }

    /** A record counts its partition from itself, and the next record from the first. */
    private void readLogical(Source volume, long firstRecord) throws IOException {
        long next = firstRecord;
        while (next != 0) {
            long sector = next;
            next = 0;
            for (Entry entry : entriesAt(volume, sector)) {
                if (EXTENDED_TYPES.contains(entry.type)) {
                    next = firstRecord + entry.firstSector;
                } else {
                    add(sector + entry.firstSector, sector + entry.firstSector + entry.sectorCount);
                }
            }
        }
    }

    private List<Entry> entriesAt(Source volume, long sector) throws IOException {
        ByteBuffer record = read(volume, sector, SECTOR);
        List<Entry> entries = new ArrayList<>();
        for (int at = MBR_ENTRIES_AT; at < MBR_SIGNATURE_AT; at += MBR_ENTRY_BYTES) {
            // A file system's boot sector has the same signature, with code or text before it.
            if (record.getShort(MBR_SIGNATURE_AT) != MBR_SIGNATURE || (record.get(at) & 0x7F) != 0) {
                return List.of();
            }
            if (record.get(at + 4) != 0) {
                entries.add(new Entry(
                        Byte.toUnsignedInt(record.get(at + 4)),
                        Integer.toUnsignedLong(record.getInt(at + 8)),
                        Integer.toUnsignedLong(record.getInt(at + 12))));
            }
        }
        return entries;
    }

    private void readGpt(Source volume) throws IOException {
        ByteBuffer header = read(volume, 1, SECTOR);
        long firstSector = header.getLong(72);
        int entryBytes = header.getInt(84);
        if (!header.slice(0, GPT_SIGNATURE.limit()).equals(GPT_SIGNATURE)
                || firstSector < 0
                || firstSector >= SECTOR_COUNT - MAX_GPT_BYTES / SECTOR
                || entryBytes < GPT_ENTRY_BYTES
                || entryBytes > MAX_GPT_BYTES) {
            return;
        }
        long count = Math.min(Integer.toUnsignedLong(header.getInt(80)), MAX_GPT_BYTES / entryBytes);
        ByteBuffer entries = read(volume, firstSector, (int) Math.max(1, count) * entryBytes);
        for (int at = 0; at < count * entryBytes; at += entryBytes) {
            if ((entries.getLong(at) | entries.getLong(at + 8)) != 0) {
                add(entries.getLong(at + 32), entries.getLong(at + 40) + 1);
            }
        }
    }

    private void add(long firstSector, long endSector) {
        if (0 < firstSector && firstSector < endSector && endSector <= SECTOR_COUNT) {
            partitions.add(new Range(firstSector * SECTOR, endSector * SECTOR));
        }
    }

    /** Zeroes stand for what cannot be read, and for all beyond the bound on reads. */
    private ByteBuffer read(Source volume, long sector, int lengthBytes) throws IOException {
        ByteBuffer bytes = ByteBuffer.allocate(lengthBytes);
        if (sources.size() < MAX_READ_COUNT) {
            sources.add(new Range(sector * SECTOR, sector * SECTOR + lengthBytes));
            try {
                volume.read(sector * SECTOR, bytes);
            } catch (DamageException | UnavailableException e) {
                metOutage |= e instanceof UnavailableException;
                return ByteBuffer.allocate(lengthBytes);
            }
        }
        return bytes.clear().order(ByteOrder.LITTLE_ENDIAN);
    }
}
