package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.core.Progress;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Checks the file of every container, on all cores. It goes by containers because they keep their ids: a merge may move
 * one to a new file at any time.
 */
final class ContainerCheck {
    private static final int MAP_ENTRY_BYTES = 96;

    private final BlockIndex index;
    private final ContainerTable table;
    private final FileCheck files;
    private final Health health;
    private final Tuning tuning;

    ContainerCheck(Context context, Metadata metadata, FileCheck files) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.files = files;
        this.health = context.health();
        this.tuning = context.tuning();
    }

    /** Checks the containers before an id, which a checkpoint must hold. */
    void run(long endId, IndexAudit audit, boolean repair, Findings findings, Progress progress) throws IOException {
        try (Crew crew = new Crew(tuning)) {
            Walk walk = new Walk(crew, audit, findings);
            index.forEach(Tables.CONTAINERS, 0, endId, row -> {
                progress.report("reading containers", row.key().id(), endId);
                walk.visit(ContainerRecord.decode(row.key().id(), row.value()), repair);
            });
            if (health.isReadOnly() || health.hasFailed()) {
                // Where no checkpoint can be taken, the newest files are known from the log alone.
                for (ContainerRecord recent : table.recent(endId, Long.MAX_VALUE)) {
                    progress.report("reading containers", endId, endId);
                    walk.visit(recent, false);
                }
            }
            crew.finish();
        }
        audit.conclude(repair, findings, progress);
    }

    private final class Walk {
        private final Crew crew;
        private final IndexAudit audit;
        private final Findings findings;
        /** The files that have been read and have containers yet to come, by the last of those. Forgetting one costs a read. */
        private final NavigableMap<Long, Long> readFiles = new TreeMap<>();

        Walk(Crew crew, IndexAudit audit, Findings findings) {
            this.crew = crew;
            this.audit = audit;
            this.findings = findings;
        }

        void visit(ContainerRecord container, boolean repair) throws IOException {
            findings.containerCount++;
            findings.chunkCount += FileCheck.heldSlots(container).length;
            long fileId = container.location().fileId();
            byte[] file = index.get(new Key(Tables.FILES, fileId));
            List<Long> ids = file == null
                    ? List.of(container.id())
                    : FileRecord.decode(fileId, file).containerIds();
            readFiles.headMap(container.id()).clear();
            Long earlier = readFiles.put(Collections.max(ids), fileId);
            if (readFiles.size() > tuning.cacheBytes() / MAP_ENTRY_BYTES) {
                readFiles.pollLastEntry();
            }
            if (earlier == null || earlier != fileId) {
                submit(ids.stream().filter(id -> id >= container.id()).toList(), repair);
            }
        }

        private void submit(List<Long> containerIds, boolean repair) throws IOException {
            crew.submit(() -> {
                List<FileCheck.Chunk> doubts = new ArrayList<>();
                FileCheck.Audit sample = intact -> doubts.addAll(audit.doubts(intact));
                boolean intact = files.areIntact(containerIds, sample);
                return () -> {
                    if (!intact) {
                        doubts.clear();
                        files.examine(containerIds, repair, findings, sample);
                    }
                    for (FileCheck.Chunk chunk : doubts) {
                        audit.settle(chunk);
                    }
                    audit.makeRoom();
                };
            });
        }
    }
}
