package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.Fingerprints;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Reads every chunk from the medium, and holds it against its fingerprint and the chunk index. */
final class ContainerCheck {
    private final BlockIndex index;
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Chunks chunks;
    private final Fingerprinter fingerprinter;
    private final ChunkIndexer indexer;
    private final Journal journal;
    private final Collector collector;

    ContainerCheck(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes,
            Collector collector) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.files = containers.files();
        this.chunks = chunks;
        this.fingerprinter = context.environment().fingerprinter();
        this.indexer = indexes.indexer();
        this.journal = commits.journal();
        this.collector = collector;
    }

    /** Checks the files of a checkpoint. The caller holds the collector's lock. */
    void run(Checkpoint checkpoint, boolean repair, Findings findings, Progress progress) throws IOException {
        long endId = checkpoint.next().fileId();
        IndexAudit audit = new IndexAudit();
        index.forEach(Tables.FILES, 0, endId, row -> {
            progress.report("reading containers", row.key().id(), endId);
            checkFile(FileRecord.decode(row.key().id(), row.value()), repair, findings, audit);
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

    private void checkFile(FileRecord file, boolean repair, Findings findings, IndexAudit audit) throws IOException {
        List<Outcome> damaged = new ArrayList<>();
        for (long id : file.containerIds()) {
            ContainerRecord container = table.get(id);
            if (container != null) {
                Outcome outcome = read(container, findings, audit);
                if (outcome.damage != null) {
                    damaged.add(outcome);
                }
            }
        }
        boolean whole = damaged.stream().allMatch(outcome -> outcome.lost.isEmpty());
        if (!damaged.isEmpty() && repair && whole && collector.rewrite(file.id())) {
            findings.repaired(damaged.get(0).damage + "; wrote its containers anew");
            return;
        }
        for (Outcome outcome : damaged) {
            int lostCount = outcome.lost.cardinality();
            findings.problem(outcome.damage
                    + (lostCount > 0
                            ? "; " + lostCount + " chunks of container " + outcome.container.id() + " cannot be read"
                            : "; no data is affected, and --repair writes it anew"));
            outcome.lost.stream()
                    .forEach(slot -> findings.markUnreadable(new ChunkAddress(outcome.container.id(), slot)));
            if (repair && lostCount > 0) {
                journal.rows(
                        List.of(outcome.container.withSetAside(outcome.lost).row()));
                findings.repaired(
                        "set aside " + lostCount + " unreadable chunks of container " + outcome.container.id());
            }
        }
    }

    private Outcome read(ContainerRecord container, Findings findings, IndexAudit audit) throws IOException {
        findings.containerCount++;
        Outcome outcome = new Outcome(container);
        files.forget(container.location());
        Fingerprints directory = null;
        try {
            directory = files.fingerprints(container.location());
        } catch (DamageException e) {
            outcome.damage = e.getMessage();
        }
        try (Chunks.Reader reader = chunks.reader()) {
            for (int slot : IntStream.range(0, container.slotCount())
                    .filter(container::holds)
                    .toArray()) {
                findings.chunkCount++;
                ChunkAddress address = new ChunkAddress(container.id(), slot);
                Fingerprint listed = directory == null ? null : directory.get(slot);
                try {
                    List<Fingerprint> found = new ArrayList<>(1);
                    reader.visit(address, chunk -> found.add(fingerprinter.of(chunk)));
                    if (listed != null && !listed.equals(found.get(0))) {
                        throw new DamageException(
                                files.describe(container.location()),
                                "chunk " + address + " does not match its fingerprint");
                    }
                    audit.check(found.get(0), address, reader);
                } catch (DamageException e) {
                    outcome.damage = outcome.lost.isEmpty() ? e.getMessage() : outcome.damage;
                    outcome.lost.set(slot);
                }
            }
        }
        return outcome;
    }

    private static final class Outcome {
        private final ContainerRecord container;
        private final BitSet lost = new BitSet();
        private @Nullable String damage;

        Outcome(ContainerRecord container) {
            this.container = container;
        }
    }

    /** A missing entry is no damage: collecting one of two copies of a chunk leaves one. It is put back. */
    private final class IndexAudit {
        private long missingCount;
        private long wrongCount;

        void check(Fingerprint fingerprint, ChunkAddress address, Chunks.Reader reader) throws IOException {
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
