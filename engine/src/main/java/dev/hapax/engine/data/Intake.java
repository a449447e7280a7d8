package dev.hapax.engine.data;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.filters.FilterChain;
import dev.hapax.filters.Query;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Fills a volume that has no writer with chunks that were cut elsewhere, some of them known only by their digests. */
public final class Intake {
    private static final ByteBuffer NO_BYTES = ByteBuffer.allocate(0);

    private final Fingerprinter sha256 = FingerprintKind.SHA256.newFingerprinter();
    private final Fingerprinter ofDigest;
    private final Catalog catalog;
    private final Mappings mappings;
    private final InFlight inFlight;
    private final Journal journal;
    private final Chunks chunks;
    private final FilterChain chain;
    private final DataPath path;

    /** A chunk's place and its digests: the one that it must have, and the one of this store's kind. */
    public record Named(long offset, int lengthBytes, Fingerprint sha256, Fingerprint digest) {
        public long end() {
            return offset + lengthBytes;
        }
    }

    public Intake(Context context, Metadata metadata, Commits commits, Chunks chunks, Indexes indexes, DataPath path) {
        this.ofDigest = context.encryption().keyed(digest -> Fingerprint.read(digest, 0));
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.inFlight = context.inFlight();
        this.journal = commits.journal();
        this.chunks = chunks;
        this.chain = indexes.chain();
        this.path = path;
    }

    /** Maps those of some chunks that the store has, so that none can be collected now, and returns the others' indexes. */
    public BitSet mapStored(long volumeId, List<Named> named) throws IOException {
        path.admit(Chunker.FIXED_BYTES);
        BitSet lacking = new BitSet();
        inFlight.run(() -> {
            try (Chunks.Reader reader = chunks.reader()) {
                List<Piece> run = new ArrayList<>();
                Mapping previous = Mapping.EMPTY;
                long block = -1;
                for (int index = 0; index < named.size(); index++) {
                    Named chunk = named.get(index);
                    if (block != Mappings.blockOf(chunk.offset)) {
                        block = Mappings.blockOf(chunk.offset);
                        previous = mappings.block(catalog.volume(volumeId).layer(), block);
                    }
                    Piece piece = new Search(chunk, reader).find(previous);
                    if (piece == null) {
                        lacking.set(index);
                        continue;
                    }
                    if (!run.isEmpty() && run.get(run.size() - 1).end() != piece.start()) {
                        map(volumeId, run);
                    }
                    run.add(piece);
                }
                map(volumeId, run);
            }
        });
        return lacking;
    }

    private void map(long volumeId, List<Piece> run) throws IOException {
        if (!run.isEmpty()) {
            journal.map(volumeId, run.get(0).start(), run.get(run.size() - 1).end(), new Mapping(List.copyOf(run)));
            run.clear();
        }
    }

    /** Stores chunks whose bytes follow one another in a buffer. It stores none, and says no, unless all are as named. */
    public boolean store(long volumeId, List<Named> named, ByteBuffer bytes) throws IOException {
        List<ByteBuffer> cut = new ArrayList<>();
        int position = 0;
        for (Named chunk : named) {
            cut.add(bytes.slice(position, chunk.lengthBytes));
            position += chunk.lengthBytes;
            if (!isRight(chunk, cut.get(cut.size() - 1))) {
                return false;
            }
        }
        int first = 0;
        for (int end = 1; end <= named.size(); end++) {
            long to = named.get(end - 1).end();
            if (end == named.size() || named.get(end).offset != to) {
                long from = named.get(first).offset;
                path.admit(to - from);
                path.write(volumeId, from, to, cut.subList(first, end));
                first = end;
            }
        }
        return true;
    }

    private boolean isRight(Named chunk, ByteBuffer bytes) {
        return bytes.remaining() == chunk.lengthBytes && sha256.of(bytes).equals(chunk.sha256);
    }

    /** Passes a chunk through the filter chain. In place of its bytes, the stored copy's SHA-256 is compared, whatever the filters. */
    private final class Search implements StoredChunks {
        private final Named chunk;
        private final Chunks.Reader reader;
        private @Nullable ChunkAddress proven;

        Search(Named chunk, Chunks.Reader reader) {
            this.chunk = chunk;
            this.reader = reader;
        }

        @Nullable
        Piece find(Mapping previous) throws IOException {
            ByteBuffer digest = ByteBuffer.allocate(Fingerprint.BYTES);
            chunk.digest.write(digest);
            Fingerprint fingerprint = ofDigest.of(digest.flip());
            ChunkAddress address = chain.find(new Query(fingerprint, NO_BYTES, chunk.offset, previous, null, this));
            return address == null || compareBytes(address, NO_BYTES) != Match.SAME
                    ? null
                    : new Piece(chunk.offset, chunk.lengthBytes, address.pack(), 0, fingerprint.hint());
        }

        @Override
        public Match compareFingerprint(ChunkAddress address, Fingerprint fingerprint) throws IOException {
            return reader.compareFingerprint(address, fingerprint);
        }

        @Override
        public Match compareBytes(ChunkAddress address, ByteBuffer none) throws IOException {
            if (!address.equals(proven)) {
                try {
                    reader.visit(address, stored -> proven = isRight(chunk, stored) ? address : null);
                } catch (DamageException | UnavailableException e) {
                    // Storing the copy that is then sent heals this one.
                    return Match.DIFFERENT;
                }
            }
            return address.equals(proven) ? Match.SAME : Match.DIFFERENT;
        }
    }
}
