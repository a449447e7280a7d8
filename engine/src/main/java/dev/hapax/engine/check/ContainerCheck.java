package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.util.List;

/** Checks every container file, and holds the chunk index against their chunks. */
final class ContainerCheck {
    private final BlockIndex index;
    private final ContainerTable table;
    private final FileCheck files;
    private final ChunkIndexer indexer;
    private final Health health;

    ContainerCheck(Context context, Metadata metadata, Indexes indexes, FileCheck files) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.files = files;
        this.indexer = indexes.indexer();
        this.health = context.health();
    }

    /** Checks the files of a checkpoint. The caller holds the collector's lock. */
    void run(Checkpoint checkpoint, boolean repair, Findings findings, Progress progress) throws IOException {
        long endId = checkpoint.next().fileId();
        IndexAudit audit = new IndexAudit();
        // Where no checkpoint can be taken, the newest files are known from the log alone.
        boolean frozen = health.isReadOnly() || health.hasFailed();
        for (ContainerRecord recent : frozen ? table.recent(0, Long.MAX_VALUE) : List.<ContainerRecord>of()) {
            files.run(FileRecord.of(recent.location().fileId(), List.of(recent.location())), false, findings, audit);
        }
        index.forEach(Tables.FILES, 0, frozen ? Tables.END : endId, row -> {
            progress.report("reading containers", Math.min(row.key().id(), endId), endId);
            files.run(FileRecord.decode(row.key().id(), row.value()), repair, findings, audit);
            indexer.makeRoom();
        });
        IOException fault = indexer.fault();
        String wrong = fault != null
                ? fault.getMessage()
                : audit.wrongCount > 0
                        ? indexer.describe() + " has " + audit.wrongCount + " entries that name the wrong chunk"
                        : null;
        if (wrong != null && repair) {
            indexer.rebuild(indexer.settings(), progress);
            findings.repaired(wrong + "; rebuilt the chunk index");
        } else if (wrong != null) {
            findings.problem(wrong + "; no data is affected, and --repair rebuilds it");
        } else if (audit.missingCount > 0) {
            findings.repaired("added " + audit.missingCount + " chunks that the chunk index lacked");
        }
    }

    /** A missing entry is no damage: collecting one of two copies of a chunk leaves one. It is put back. */
    private final class IndexAudit implements FileCheck.Audit {
        private long missingCount;
        private long wrongCount;

        @Override
        public void check(Fingerprint fingerprint, ChunkAddress address, Chunks.Reader reader) throws IOException {
            ChunkAddress entry = indexer.find(fingerprint);
            if (address.equals(entry)) {
                return;
            }
            ContainerRecord target = entry == null ? null : table.get(entry.containerId());
            if (entry != null && reader.compareFingerprint(entry, fingerprint) != StoredChunks.Match.DIFFERENT) {
                return;
            }
            if (entry != null && target != null && target.holds(entry.slot())) {
                wrongCount++;
            } else if (indexer.isComplete()) {
                missingCount++;
                indexer.add(fingerprint, address);
            }
        }
    }
}
