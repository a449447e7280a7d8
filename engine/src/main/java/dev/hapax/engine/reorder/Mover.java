package dev.hapax.engine.reorder;

import com.google.common.collect.Maps;
import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Stores the chunks of a window again, in order. Callers are {@link InFlight}, but for {@link #makeRoom} and {@link #secureEntries}. */
final class Mover {
    /** Chunks are moved whole, however little of them is mapped. This bounds the memory for one window's. */
    private static final int MAX_BYTES = 2 * Window.BYTES;

    private final BlockIndex index;
    private final Mappings mappings;
    private final ContainerTable table;
    private final ContainerStore unwritten;
    private final ContainerMedium medium;
    private final Journal journal;
    private final Throttle throttle;
    private final SpaceGuard space;
    private final Chunks chunks;
    private final Indexes indexes;
    private final Fingerprinter fingerprinter;
    private final int containerBytes;
    private final Moves moves;
    private final Remapper remapper;

    /**
     * What rewriting a window would move, and gain.
     *
     * @param chunks packed addresses and lengths, in the volume's order
     * @param gain read calls a MiB
     */
    record Plan(Window window, Map<Long, Integer> chunks, int gain) {
        int sizeBytes() {
            return chunks.values().stream().mapToInt(Integer::intValue).sum();
        }

        boolean gains(int minGain) {
            return gain >= minGain && !chunks.isEmpty();
        }
    }

    private record Copy(long address, ByteBuffer bytes, Fingerprint fingerprint) {}

    Mover(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes,
            Moves moves,
            Remapper remapper) {
        this.index = metadata.index();
        this.mappings = metadata.mappings();
        this.table = metadata.containers();
        this.unwritten = containers.unwritten();
        this.medium = containers.medium();
        this.journal = commits.journal();
        this.throttle = commits.throttle();
        this.space = commits.space();
        this.chunks = chunks;
        this.indexes = indexes;
        this.fingerprinter = context.fingerprinter();
        this.containerBytes = context.tuning().containerBytes();
        this.moves = moves;
        this.remapper = remapper;
    }

    /** Leaves out the chunks that are claimed, lost or set aside, and those with a stand-in, which is a copy already. */
    Plan plan(Window window, Claims claims) throws IOException {
        boolean anyHealed = !index.scan(Tables.HEALED, 0, Tables.END, 1).isEmpty();
        Map<Long, Integer> movable = new LinkedHashMap<>();
        int sizeBytes = 0;
        for (Mapping block : window.blocks()) {
            for (Piece piece : block.pieces()) {
                ChunkAddress chunk = piece.chunk();
                ContainerRecord container = claims.contains(chunk) ? null : table.get(chunk.containerId());
                if (container != null
                        && container.holds(chunk.slot())
                        && !container.isSetAside(chunk.slot())
                        && !(anyHealed && mappings.standIn(chunk) != null)
                        && sizeBytes < MAX_BYTES
                        && movable.put(piece.address(), container.lengthBytes(chunk.slot())) == null) {
                    sizeBytes += container.lengthBytes(chunk.slot());
                }
            }
        }
        return new Plan(window, movable, window.gain(movable, containerBytes));
    }

    /** Waits for what a write would wait for. It says no while space is low, since that is for the clients. */
    boolean makeRoom(long bytes) throws IOException {
        medium.awaitRoom();
        throttle.makeRoom();
        indexes.indexer().makeRoom();
        space.refresh();
        return !space.isLow() && space.freeBytes() >= bytes;
    }

    /**
     * Has the chunk index store the entries of all checkpointed chunks. In memory, a copy's entry takes the place of its
     * original's, which would then be lost with the copy in a crash.
     */
    void secureEntries(Progress progress) throws IOException {
        indexes.catchUp(progress);
        indexes.indexer().flush();
    }

    /** Moves the chunks that can be read, if that still gains enough, and returns their size. */
    long move(Plan plan, int minGain) throws IOException {
        List<Copy> copies = read(plan);
        Map<Long, Integer> readable = new LinkedHashMap<>();
        copies.forEach(copy -> readable.put(copy.address, copy.bytes.remaining()));
        Window window = plan.window();
        Plan rest = new Plan(window, readable, window.gain(readable, containerBytes));
        if (!rest.gains(minGain)) {
            return 0;
        }
        // If the copies are left half made, they die, and the chunk index has to hear of the originals again.
        journal.rows(moves.rowsWith(Maps.asMap(readable.keySet(), address -> Moves.NOWHERE)));
        List<Row> moved = moves.rowsWith(append(copies));
        // In one hold of the lock, so that no checkpoint has the moves and finds the new copies unused.
        journal.change(() -> {
            journal.rows(moved);
            Moves.Lookup lookup = moves.lookup();
            for (long block = window.firstBlock(); block < window.firstBlock() + Window.BLOCK_COUNT; block++) {
                // Looked for under the lock, since the cleaner may have taken it to another layer.
                Row row = mappings.row(window.layer(), block);
                if (row != null) {
                    remapper.remap(row.key(), row.value(), lookup);
                }
            }
        });
        return rest.sizeBytes();
    }

    /** Hashing them again is cheaper than reading the directory of each container that one of them is in. */
    private List<Copy> read(Plan plan) throws IOException {
        List<Piece> pieces = new ArrayList<>();
        long start = 0;
        for (Map.Entry<Long, Integer> chunk : plan.chunks().entrySet()) {
            pieces.add(new Piece(start, chunk.getValue(), chunk.getKey(), 0, (short) 0));
            start += chunk.getValue();
        }
        ByteBuffer all = ByteBuffer.allocate(plan.sizeBytes());
        List<Copy> copies = new ArrayList<>();
        try (Chunks.Reader reader = chunks.reader()) {
            boolean allRead = tryRead(reader, pieces, all);
            for (Piece piece : pieces) {
                if (allRead || tryRead(reader, List.of(piece), all)) {
                    ByteBuffer bytes = all.slice((int) piece.start(), piece.lengthBytes());
                    copies.add(new Copy(piece.address(), bytes, fingerprinter.of(bytes)));
                }
            }
        }
        return copies;
    }

    /** Reads neighbouring pieces to their place in a buffer. The reader reports any damage. */
    private static boolean tryRead(Chunks.Reader reader, List<Piece> pieces, ByteBuffer all) throws IOException {
        Mapping mapping = new Mapping(pieces);
        long start = pieces.get(0).start();
        try {
            reader.read(mapping, start, all.slice((int) start, (int) mapping.mappedBytes()));
            return true;
        } catch (DamageException e) {
            return false;
        }
    }

    /** One hold of the lock keeps the chunks together. Returns the new addresses by the old. */
    private Map<Long, Long> append(List<Copy> copies) throws IOException {
        Map<Long, Long> moved = new HashMap<>();
        indexes.appendLock().lock();
        try {
            for (Copy copy : copies) {
                ChunkAddress address = unwritten.append(copy.fingerprint, copy.bytes);
                indexes.indexer().add(copy.fingerprint, address);
                indexes.chain().stored(copy.fingerprint, address);
                moved.put(copy.address, address.pack());
            }
        } finally {
            indexes.appendLock().unlock();
        }
        return moved;
    }
}
