package dev.hapax.engine.check;

import dev.hapax.containers.ContainerFiles;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/**
 * Holds the chunk index against intact chunks, for one check. A lookup is a page read, so in a large store it tries a
 * sample, which differs from check to check, and all the chunks of a container whose sample is wrong. That still reads each
 * page of the index several times over.
 *
 * <p>A missing entry is no damage: collecting one of two copies of a chunk leaves one. It is put back.
 */
final class IndexAudit {
    private static final int MAX_STRIDE = 16;
    /** Every chunk is looked up in a store that has at most one for so many bytes of the unit of cache sizes. */
    private static final int CACHE_BYTES_PER_LOOKUP = 32;

    private final ChunkIndexer indexer;
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Chunks chunks;
    private final InFlight inFlight;
    private final int stride;
    private final int phase;

    private long missingCount;
    private long wrongCount;

    IndexAudit(
            Context context,
            Metadata metadata,
            Containers containers,
            Chunks chunks,
            Indexes indexes,
            long chunkCount) {
        this.indexer = indexes.indexer();
        this.table = metadata.containers();
        this.files = containers.files();
        this.chunks = chunks;
        this.inFlight = context.inFlight();
        this.stride = (int) Math.min(
                MAX_STRIDE,
                1 + chunkCount * CACHE_BYTES_PER_LOOKUP / context.tuning().cacheBytes());
        this.phase = Math.floorMod(context.environment().random().getAsLong(), stride);
    }

    /** The chunks, of those in one container, that need {@link #settle}. Any thread may call. */
    List<FileCheck.Chunk> doubts(List<FileCheck.Chunk> intact) throws IOException {
        List<FileCheck.Chunk> doubts = new ArrayList<>();
        for (int index = phase % Math.max(1, intact.size()); index < intact.size(); index += stride) {
            if (judge(intact.get(index)) != Verdict.RIGHT) {
                for (FileCheck.Chunk chunk : intact) {
                    if (judge(chunk) != Verdict.RIGHT) {
                        doubts.add(chunk);
                    }
                }
                break;
            }
        }
        return doubts;
    }

    /** Counts a wrong entry, or puts back a missing one. */
    void settle(FileCheck.Chunk chunk) throws IOException {
        // In flight, so that the sweeper removes the entry of a chunk that it condemns meanwhile.
        inFlight.run(() -> {
            Verdict verdict = judge(chunk);
            if (verdict == Verdict.WRONG) {
                wrongCount++;
            } else if (verdict == Verdict.MISSING) {
                missingCount++;
                indexer.add(chunk.fingerprint(), chunk.address());
            }
        });
    }

    private enum Verdict {
        RIGHT,
        MISSING,
        WRONG
    }

    private Verdict judge(FileCheck.Chunk chunk) throws IOException {
        // Asked before and after, since a rebuild may end or begin in between.
        boolean complete = indexer.isComplete();
        ChunkAddress entry = indexer.find(chunk.fingerprint());
        if (chunk.address().equals(entry)) {
            return Verdict.RIGHT;
        }
        Verdict verdict = entry == null ? Verdict.MISSING : inFlight.get(() -> judge(entry, chunk.fingerprint()));
        return verdict != Verdict.MISSING || (complete && indexer.isComplete() && isOffered(chunk.address()))
                ? verdict
                : Verdict.RIGHT;
    }

    /** Judges an entry that names another chunk, which may be a copy. */
    private Verdict judge(ChunkAddress entry, Fingerprint fingerprint) throws IOException {
        try (Chunks.Reader reader = chunks.reader()) {
            if (reader.compareFingerprint(entry, fingerprint) != StoredChunks.Match.DIFFERENT) {
                return Verdict.RIGHT;
            }
        }
        ContainerRecord target = table.get(entry.containerId());
        if (target == null || !target.holds(entry.slot())) {
            return Verdict.MISSING;
        }
        try {
            // To a write, a copy also differs while it is condemned, or while the medium does not answer.
            return fingerprint.equals(files.fingerprintsOnce(target.location()).get(entry.slot()))
                    ? Verdict.RIGHT
                    : Verdict.WRONG;
        } catch (DamageException e) {
            // That is for the check of its file to report.
            return Verdict.RIGHT;
        }
    }

    /** Whether a chunk has not been dropped since it was read, and is not about to be. */
    private boolean isOffered(ChunkAddress address) throws IOException {
        // Asked before the table: the sweeper drops a chunk from the table before it stops condemning it.
        boolean condemned = table.condemned(address.containerId()).get(address.slot());
        ContainerRecord container = table.get(address.containerId());
        return !condemned && container != null && container.holds(address.slot());
    }

    /** Keeps the entries that were put back within their bound. The caller is not in flight. */
    void makeRoom() throws IOException {
        indexer.makeRoom();
    }

    void conclude(boolean repair, Findings findings, Progress progress) throws IOException {
        IOException fault = indexer.fault();
        String wrong = fault != null
                ? fault.getMessage()
                : wrongCount > 0
                        ? indexer.describe() + " has " + wrongCount + " entries that name the wrong chunk"
                        : null;
        if (wrong != null && repair) {
            indexer.rebuild(indexer.settings(), progress);
            findings.repaired(wrong + "; rebuilt the chunk index");
        } else if (wrong != null) {
            findings.problem(wrong + "; no data is affected, and --repair rebuilds it");
        } else if (missingCount > 0) {
            findings.repaired("added " + missingCount + " chunks that the chunk index lacked");
        }
    }
}
