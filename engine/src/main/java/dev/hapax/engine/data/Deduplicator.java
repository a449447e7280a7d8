package dev.hapax.engine.data;

import static java.util.Objects.requireNonNull;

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
        this.fingerprinter = context.environment().fingerprinter();
        this.chain = indexes.chain();
        this.containers = containers.unwritten();
        this.table = metadata.containers();
        this.indexer = indexes.indexer();
        this.appendLock = indexes.appendLock();
        this.mappings = metadata.mappings();
        this.journal = commits.journal();
        this.toRewrite = containers.toRewrite();
    }

    private static final class Entry {
        private final long offset;
        private final ByteBuffer bytes;
        private final Fingerprint fingerprint;
        private @Nullable ChunkAddress address;
        private @Nullable ChunkAddress unreadable;

        Entry(long offset, ByteBuffer bytes, Fingerprint fingerprint) {
            this.offset = offset;
            this.bytes = bytes;
            this.fingerprint = fingerprint;
        }
    }

    /**
     * Stores chunks that follow one another from {@code offset}. The caller stays {@link InFlight} until it has put
     * the mapping into the journal.
     */
    Mapping store(long offset, List<ByteBuffer> chunks, Mapping previous, Chunks.Reader reader) throws IOException {
        List<Entry> entries = new ArrayList<>(chunks.size());
        List<Entry> fresh = new ArrayList<>(chunks.size());
        long next = offset;
        ChunkAddress successor = null;
        int leftCount = chunks.size();
        for (ByteBuffer chunk : chunks) {
            leftCount--;
            if (!Zeroes.fill(chunk)) {
                // Duplicates come in runs. Byte compare would read the next chunk of one anyway, and that spares the
                // hash.
                Fingerprint known = successor == null ? null : reader.fingerprintIfEqual(successor, chunk, leftCount);
                Entry entry = new Entry(next, chunk, known != null ? known : fingerprinter.of(chunk));
                Query query =
                        new Query(entry.fingerprint, chunk, next, previous, known != null ? successor : null, reader);
                entry.address = chain.find(query);
                entry.unreadable = query.unreadable();
                successor = entry.address == null
                        ? null
                        : new ChunkAddress(entry.address.containerId(), entry.address.slot() + 1);
                entries.add(entry);
                if (entry.address == null) {
                    fresh.add(entry);
                }
            }
            next += chunk.remaining();
        }
        if (!fresh.isEmpty()) {
            append(fresh, reader);
        }
        List<Piece> pieces = new ArrayList<>(entries.size());
        for (Entry entry : entries) {
            Piece piece = new Piece(
                    entry.offset,
                    entry.bytes.remaining(),
                    requireNonNull(entry.address).pack(),
                    0,
                    entry.fingerprint.hint());
            pieces.add(piece);
            if (entry.unreadable != null) {
                heal(entry.unreadable, piece);
            }
        }
        return new Mapping(pieces);
    }

    /** One hold of the lock keeps a request's chunks together, for compression and for the container cache. */
    private void append(List<Entry> fresh, Chunks.Reader reader) throws IOException {
        appendLock.lock();
        try {
            for (Entry entry : fresh) {
                // The same chunk may have been stored since the chain ran: by another request, or by this one.
                ChunkAddress twin = indexer.findRecent(entry.fingerprint);
                if (twin != null
                        && reader.compareFingerprint(twin, entry.fingerprint) == StoredChunks.Match.SAME
                        && reader.compareBytes(twin, entry.bytes) == StoredChunks.Match.SAME) {
                    entry.address = twin;
                } else {
                    entry.address = containers.append(entry.fingerprint, entry.bytes);
                    indexer.add(entry.fingerprint, entry.address);
                    chain.stored(entry.fingerprint, entry.address);
                }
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
