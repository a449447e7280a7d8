package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Compression;
import dev.hapax.containers.Effort;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Rests;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.MergeList;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;

/** Has files compressed hard, once each, when they have lasted long enough to be worth it. */
public final class Recompressor {
    /** A file that has lost less than this part of its chunks is not dying. */
    private static final int LOSS_DIVISOR = 16;

    /** A file is left as it is unless it would shrink by this part. */
    private static final int GAIN_DIVISOR = 64;

    private static final int FILES_PER_DELETION = 32;

    private final Context context;
    private final BlockIndex index;
    private final Commits commits;
    private final Collector collector;
    private final Merger merger;
    private final Age young = new Age(Duration.ofMinutes(1));
    private final Age old = new Age(Duration.ofHours(1));

    /** Since the old files were last deleted. The collector's lock guards it. */
    private int replacedCount;

    Recompressor(Context context, BlockIndex index, Commits commits, Collector collector, Merger merger) {
        this.context = context;
        this.index = index;
        this.commits = commits;
        this.collector = collector;
        this.merger = merger;
    }

    /** Which files have existed for at least so long, and for less than twice that, and which of them have had their turn. */
    private final class Age {
        private final Duration least;
        private Instant notedAt = Instant.MIN;
        private long notedFileId;
        private long endFileId;
        private long nextFileId;

        Age(Duration least) {
            this.least = least;
        }

        void advance() {
            Instant now = context.environment().clock().instant();
            if (Duration.between(notedAt, now).abs().compareTo(least) >= 0) {
                endFileId = notedFileId;
                notedFileId = commits.checkpointer().last().next().fileId();
                notedAt = now;
            }
        }
    }

    /** The chunks that are yet to be compressed hard, before compression. */
    public long waitingBytes() {
        return isOn() ? commits.ledger().totals().lightBytes() : 0;
    }

    private boolean isOn() {
        return context.settings().compression() == Compression.AUTO;
    }

    /** Does what is due, a file at a time. In a bucket nothing is: the download would cost more than years of the space. */
    public void maintain() throws IOException {
        boolean more = isOn() && context.settings().bucket() == null;
        Rests rests = new Rests();
        while (more) {
            context.health().requireRunning();
            young.advance();
            old.advance();

            boolean urgent = commits.space().isLow();
            more = step(old, true) || ((urgent || commits.throttle().isIdle()) && step(young, urgent));
            rests.take(more && !urgent && !commits.throttle().isIdle());
        }
        if (replacedCount > 0) {
            collector.whenFree(this::deleteReplaced);
        }
    }

    /** Gives the next file of an age its turn, and says whether there was one. */
    private boolean step(Age age, boolean evenIfDying) throws IOException {
        if (age.nextFileId >= age.endFileId) {
            return false;
        }
        return collector.whenFree(() -> {
            List<Row> listed = listed(age.nextFileId, age.endFileId, 1);
            List<FileRecord> due = files(listed);
            due.removeIf(
                    file -> !evenIfDying && (file.rawBytes() - file.heldBytes()) * LOSS_DIVISOR >= file.rawBytes());
            if (!due.isEmpty() && !hasRoomFor(due.get(0))) {
                return false;
            }
            // First, so that a file which fails does not hold up the rest.
            age.nextFileId = listed.isEmpty() ? age.endFileId : MergeList.fileId(listed.get(0)) + 1;
            if (!due.isEmpty()) {
                replace(merger.draft(due, Effort.HARD));
            }
            return true;
        });
    }

    /** Does all that waits, on all cores, and returns the size of its chunks. Collection goes on between batches. */
    public long recompressAll(Progress progress) throws IOException {
        try (Crew crew = new Crew(context.tuning())) {
            return recompressListed(crew, progress);
        } finally {
            collector.exclusively(() -> {
                merger.releaseSpareBuilders();
                return true;
            });
        }
    }

    private long recompressListed(Crew crew, Progress progress) throws IOException {
        commits.checkpointer().run();
        long totalBytes = waitingBytes();
        long endFileId = commits.checkpointer().last().next().fileId();
        long doneBytes = 0;
        List<Row> listed = totalBytes == 0 ? List.of() : listed(0, endFileId, FILES_PER_DELETION);
        while (!listed.isEmpty()) {
            context.health().stoppable(progress).report("compressing", Math.min(doneBytes, totalBytes), totalBytes);
            List<Row> batch = listed;
            doneBytes += collector.exclusively(() -> recompress(crew, files(batch)));
            listed = listed(MergeList.fileId(batch.get(batch.size() - 1)) + 1, endFileId, FILES_PER_DELETION);
        }
        return doneBytes;
    }

    private long recompress(Crew crew, List<FileRecord> files) throws IOException {
        long[] doneBytes = new long[1];
        // One draft for each thread, since each takes as much memory as a container.
        for (int from = 0; from < files.size(); from += crew.threadCount()) {
            for (FileRecord file : files.subList(from, Math.min(files.size(), from + crew.threadCount()))) {
                crew.submit(() -> {
                    // In flight, since it may read a stand-in from a file that is being replaced.
                    Merger.Draft draft = context.inFlight().get(() -> merger.draft(List.of(file), Effort.HARD));
                    return () -> {
                        if (!hasRoomFor(file)) {
                            throw new NoSpaceException("space is too low to compress data again;"
                                    + " trim or delete volumes, or make room on the disk");
                        }
                        doneBytes[0] += replace(draft);
                    };
                });
            }
            crew.finish();
        }
        deleteReplaced();
        return doneBytes[0];
    }

    private List<Row> listed(long fromFileId, long endFileId, int limit) throws IOException {
        return index.scan(Tables.MERGEABLE, MergeList.lightId(fromFileId), MergeList.lightId(endFileId), limit);
    }

    /** The list is that of the last checkpoint. */
    private List<FileRecord> files(List<Row> listed) throws IOException {
        List<FileRecord> files = new ArrayList<>();
        for (Row row : listed) {
            FileRecord file = MergeList.file(index, row);
            if (file != null && !file.isHard()) {
                files.add(file);
            }
        }
        return files;
    }

    /** The room that is kept for a merge will do, once the files that were replaced are gone. */
    private boolean hasRoomFor(FileRecord file) throws IOException {
        commits.space().refresh();
        if (commits.space().freeBytes() < 2 * file.sizeBytes() && replacedCount > 0) {
            deleteReplaced();
        }
        return commits.space().hasItsReserve();
    }

    /** A file with a chunk that cannot be read has no draft, and waits for a repair. */
    private long replace(Merger.Draft draft) throws IOException {
        if (draft.sources().isEmpty()) {
            return 0;
        }
        FileRecord file = draft.sources().get(0);
        commits.throttle().makeRoom();
        if (file.hasParity() && draft.imageBytes() > file.sizeBytes() - file.sizeBytes() / GAIN_DIVISOR) {
            commits.journal().rows(List.of(file.asHard().row(Tables.FILES)));
        } else {
            merger.replace(draft);
            if (++replacedCount >= FILES_PER_DELETION) {
                deleteReplaced();
            }
        }
        return file.heldBytes();
    }

    private boolean deleteReplaced() throws IOException {
        merger.deleteDoomed();
        replacedCount = 0;
        return true;
    }
}
