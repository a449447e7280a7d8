package dev.hapax.engine.reorder;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The table of chunks that have been stored again, and whose old copy is still held. A row is for 64 neighbouring
 * addresses, and has for each one that was moved
 *
 * <pre>
 * | its place in the row | the new address, as a signed step from the one before |
 * </pre>
 *
 * Only the holder of the reorderer's lock reads or changes it. A move always leads to a higher address.
 */
final class Moves {
    static final int GROUP_SLOTS = 64;

    /** Container ids start at 1, so the ids below this are free. */
    static final long FIRST_GROUP = ChunkAddress.MAX_SLOTS / GROUP_SLOTS;

    /** Where a move leads until its copy has been made. No store comes near that container. */
    static final long NOWHERE = new ChunkAddress(1L << 50, 0).pack();

    private final BlockIndex index;
    private final ContainerTable table;
    private final ContainerStore unwritten;
    private final long filterBytes;

    /** The containers that have rows, which spares most lookups. It is null until the table has been read. */
    private @Nullable ContainerSet sources;

    Moves(Context context, Metadata metadata, Containers containers) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.unwritten = containers.unwritten();
        this.filterBytes = context.tuning().cacheBytes() / 16;
    }

    static Piece at(Piece piece, long address) {
        return new Piece(piece.start(), piece.lengthBytes(), address, piece.chunkOffset(), piece.hint());
    }

    boolean isEmpty() throws IOException {
        return sources().isEmpty();
    }

    /** The rows that add moves, from old addresses to new, to the table. */
    List<Row> rowsWith(Map<Long, Long> moved) throws IOException {
        Map<Long, long[]> groups = new TreeMap<>();
        for (Map.Entry<Long, Long> move : moved.entrySet()) {
            group(groups, move.getKey())[(int) (move.getKey() % GROUP_SLOTS)] = move.getValue();
            sources().add(ChunkAddress.unpack(move.getKey()).containerId());
        }
        List<Row> rows = new ArrayList<>();
        groups.forEach((group, targets) -> rows.add(row(group, targets)));
        return rows;
    }

    /** Hears that rows have been removed. */
    void shrank() {
        sources = null;
    }

    private ContainerSet sources() throws IOException {
        if (sources == null) {
            ContainerSet found = new ContainerSet(filterBytes);
            index.forEach(
                    Tables.MOVES,
                    FIRST_GROUP,
                    Tables.END,
                    row -> found.add(firstAddress(row).containerId()));
            sources = found;
        }
        return sources;
    }

    private long[] group(Map<Long, long[]> known, long address) throws IOException {
        long group = address / GROUP_SLOTS;
        long[] targets = known.get(group);
        if (targets == null) {
            targets = decode(index.get(new Key(Tables.MOVES, group)));
            known.put(group, targets);
        }
        return targets;
    }

    static ChunkAddress firstAddress(Row row) {
        return ChunkAddress.unpack(row.key().id() * GROUP_SLOTS);
    }

    /** The new addresses by place, with 0 where there is none. */
    static long[] decode(byte @Nullable [] value) {
        long[] targets = new long[GROUP_SLOTS];
        long target = 0;
        for (Unpacker in = new Unpacker(value == null ? new byte[0] : value); in.hasMore(); ) {
            int place = in.upTo(GROUP_SLOTS - 1);
            target += in.signed();
            targets[place] = target;
        }
        return targets;
    }

    /** A removal, if there are no targets. */
    static Row row(long group, long[] targets) {
        Packer out = new Packer();
        long previous = 0;
        for (int place = 0; place < GROUP_SLOTS; place++) {
            if (targets[place] != 0) {
                out.number(place).signed(targets[place] - previous);
                previous = targets[place];
            }
        }
        return new Row(new Key(Tables.MOVES, group), previous == 0 ? null : out.toArray());
    }

    /** What it answers may be mapped for as long as the caller stays {@link InFlight}. */
    Lookup lookup() {
        return new Lookup();
    }

    /** Follows moves, and keeps the rows that it has read. */
    final class Lookup {
        private final Map<Long, long[]> groups = new HashMap<>();

        Mapping newest(Mapping mapping) throws IOException {
            if (isEmpty()) {
                return mapping;
            }
            List<Piece> pieces = new ArrayList<>(mapping.pieces().size());
            for (Piece piece : mapping.pieces()) {
                long newest = newest(piece.address());
                pieces.add(newest == piece.address() ? piece : at(piece, newest));
            }
            return new Mapping(pieces);
        }

        /** The newest copy of a chunk that a write could match, or else the address itself. */
        long newest(long address) throws IOException {
            long newest = address;
            for (long copy = target(address); copy != 0; copy = target(copy)) {
                newest = isOffered(ChunkAddress.unpack(copy)) ? copy : newest;
            }
            return newest;
        }

        private long target(long address) throws IOException {
            return sources().mayContain(ChunkAddress.unpack(address).containerId())
                    ? group(groups, address)[(int) (address % GROUP_SLOTS)]
                    : 0;
        }

        private boolean isOffered(ChunkAddress copy) throws IOException {
            // Asked before the table: the collector drops a chunk from the table before it stops condemning it.
            if (table.condemned(copy.containerId()).get(copy.slot())) {
                return false;
            }
            if (unwritten.isUnwritten(copy.containerId())) {
                return true;
            }
            ContainerRecord container = table.get(copy.containerId());
            return container != null && container.holds(copy.slot()) && !container.isSetAside(copy.slot());
        }
    }
}
