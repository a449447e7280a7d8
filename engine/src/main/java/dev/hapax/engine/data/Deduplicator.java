package dev.hapax.engine.data;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.chunks.Zeroes;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.filters.FilterChain;
import dev.hapax.filters.Query;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.concurrent.locks.Lock;
import org.jspecify.annotations.Nullable;

/** Turns chunks into addresses: of a stored copy where the filter chain finds one, otherwise of a new one. */
final class Deduplicator {
    private final Fingerprinter fingerprinter;
    private final FilterChain chain;
    private final ContainerStore containers;
    private final ContainerTable table;
    private final ChunkIndexer indexer;
    private final Lock appendLock;
    private final Mappings mappings;
    private final Journal journal;
    private final Set<Long> toRewrite;

    Deduplicator(Context context, Metadata metadata, Containers containers, Commits commits, Indexes indexes) {
        this.fingerprinter = context.fingerprinter();
        this.chain = indexes.chain();
        this.containers = containers.unwritten();
        this.table = metadata.containers();
        this.indexer = indexes.indexer();
        this.appendLock = indexes.appendLock();
        this.mappings = metadata.mappings();
        this.journal = commits.journal();
        this.toRewrite = containers.toRewrite();
    }

    /** A chunk that the chain took for new, and its place among the request's pieces. */
    private record Fresh(
            int index,
            long offset,
            ByteBuffer bytes,
            Fingerprint fingerprint,
            @Nullable ChunkAddress unreadable) {}

    /**
     * Stores chunks that follow one another from {@code offset}. The caller stays {@link InFlight} until it has put
     * the mapping into the journal.
     */
    Mapping store(long offset, List<ByteBuffer> chunks, Mapping previous, Chunks.Reader reader) throws IOException {
        Piece[] pieces = new Piece[chunks.size()];
        List<Fresh> fresh = new ArrayList<>();
        // What a block holds already is to be preferred, and only the chain looks there.
        boolean takesRuns = previous.isEmpty() && chain.acceptsRuns();
        int count = 0;
        int followerCount = 0;
        long next = offset;
        ChunkAddress successor = null;
        int leftCount = chunks.size();
        for (ByteBuffer chunk : chunks) {
            leftCount--;
            if (!Zeroes.fill(chunk)) {
                // Duplicates come in runs. Byte compare would read the next chunk of one anyway, and that spares the
                // hash.
                Fingerprint known = successor == null ? null : reader.fingerprintIfEqual(successor, chunk, leftCount);
                Fingerprint fingerprint = known != null ? known : fingerprinter.of(chunk);
                ChunkAddress address = known != null ? successor : null;
                if (address != null && takesRuns) {
                    followerCount++;
                } else {
                    Query query = new Query(fingerprint, chunk, next, previous, address, reader);
                    address = chain.find(query);
                    if (address == null) {
                        fresh.add(new Fresh(count, next, chunk, fingerprint, query.unreadable()));
                    }
                }
                successor = address == null ? null : new ChunkAddress(address.containerId(), address.slot() + 1);
                if (address != null) {
                    pieces[count] = new Piece(next, chunk.remaining(), address.pack(), 0, fingerprint.hint());
                }
                count++;
            }
            next += chunk.remaining();
        }
        chain.acceptRun(followerCount);
        if (!fresh.isEmpty()) {
            append(fresh, pieces, reader);
        }
        for (Fresh chunk : fresh) {
            if (chunk.unreadable != null) {
                heal(chunk.unreadable, pieces[chunk.index]);
            }
        }
        return new Mapping(new ArrayList<>(Arrays.asList(pieces).subList(0, count)));
    }

    /** One hold of the lock keeps a request's chunks together, for compression and for the container cache. */
    private void append(List<Fresh> fresh, Piece[] pieces, Chunks.Reader reader) throws IOException {
        appendLock.lock();
        try {
            for (Fresh chunk : fresh) {
                // The same chunk may have been stored since the chain ran: by another request, or by this one.
                ChunkAddress address = indexer.findRecent(chunk.fingerprint);
                if (address == null
                        || reader.compareFingerprint(address, chunk.fingerprint) != StoredChunks.Match.SAME
                        || reader.compareBytes(address, chunk.bytes) != StoredChunks.Match.SAME) {
                    address = containers.append(chunk.fingerprint, chunk.bytes);
                    indexer.add(chunk.fingerprint, address);
                    chain.stored(chunk.fingerprint, address);
                }
                pieces[chunk.index] =
                        new Piece(chunk.offset, chunk.bytes.remaining(), address.pack(), 0, chunk.fingerprint.hint());
            }
        } finally {
            appendLock.unlock();
        }
    }

    /** Makes a new copy stand in for an unreadable chunk, or for the last of its stand-ins. */
    private void heal(ChunkAddress unreadable, Piece copy) throws IOException {
        journal.change(() -> {
            // With its directory unreadable, only the chunk index says that it is this chunk. Its length must agree.
            ContainerRecord container = table.get(unreadable.containerId());
            if (container == null || container.lengthBytes(unreadable.slot()) != copy.lengthBytes()) {
                return;
            }
            ChunkAddress last = unreadable;
            for (ChunkAddress standIn = mappings.standIn(last); standIn != null; standIn = mappings.standIn(last)) {
                last = standIn;
            }
            // Stand-ins only ever lead to newer chunks, so they cannot form a loop.
            if (copy.address() > last.pack()) {
                journal.rows(List.of(
                        new Row(new Key(Tables.HEALED, last.pack()), new Mapping(List.of(copy)).encode(copy.start()))));
                toRewrite.add(last.containerId());
            }
        });
    }
}
