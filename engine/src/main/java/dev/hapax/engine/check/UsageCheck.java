package dev.hapax.engine.check;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.LongPredicate;
import java.util.stream.IntStream;

/**
 * Holds the mappings against the stored usage counts and the container table, while checkpoints change all three.
 *
 * <p>A pass adds the uses of every mapping, and then takes away the counts, container by container. It follows the
 * changes of a container's uses until it has read that one's counts. What is left over is then the error, which later
 * checkpoints keep as it is. The first pass only finds the ranges that have errors; a second, if there are any, counts those.
 */
final class UsageCheck {
    private final Context context;
    private final Tree tree;
    private final Path treeFile;
    private final Ledger ledger;
    private final Checkpointer checkpointer;
    private final Collector collector;
    private final MappingScan scan;
    private final Scratch scratch;
    private final int batchContainerCount;

    /** The counts of the containers before this one have been read. It changes under the checkpoint lock. */
    private long cursor;

    UsageCheck(
            Context context,
            Metadata metadata,
            Commits commits,
            Collector collector,
            MappingScan scan,
            Scratch scratch) {
        this.context = context;
        this.tree = metadata.tree();
        this.treeFile = metadata.treeFile();
        this.ledger = commits.ledger();
        this.checkpointer = commits.checkpointer();
        this.collector = collector;
        this.scan = scan;
        this.scratch = scratch;
        this.batchContainerCount = Math.max(1, scan.batchRowCount() / 16);
    }

    void run(boolean repair, Findings findings, Progress progress) throws IOException {
        long endId = checkpointer.last().next().containerId();
        Balance balance = new Balance(
                endId, context.tuning().cacheBytes(), context.environment().newNonce());
        BitSet shortRanges = rangesWithShortChunks(balance, endId, progress);
        LongPredicate mayBeShort = id -> id >= endId || shortRanges.get(balance.rangeOf(id));
        pass(balance, rows -> inspect(rows, balance, mayBeShort, findings, progress), progress);
        BitSet uneven = balance.unevenRanges();
        if (!uneven.isEmpty()) {
            LongPredicate isSuspect = id -> uneven.get(balance.rangeOf(id));
            if (repair) {
                // So that nothing is dropped for a count that is about to be corrected.
                collector.exclusively(() -> {
                    recount(isSuspect, true, findings, progress);
                    return true;
                });
            } else {
                recount(isSuspect, false, findings, progress);
            }
        }
    }

    /** Elsewhere a piece that ends within a fixed chunk's length fits, without a look at the container table. */
    private BitSet rangesWithShortChunks(Balance balance, long endId, Progress progress) throws IOException {
        BitSet ranges = new BitSet();
        List<ContainerRecord> batch = containers(0, endId);
        for (; !batch.isEmpty(); batch = containers(batch.get(batch.size() - 1).id() + 1, endId)) {
            progress.report("listing containers", batch.get(0).id(), endId);
            for (ContainerRecord container : batch) {
                if (IntStream.range(0, container.slotCount())
                        .anyMatch(slot -> container.holds(slot) && container.lengthBytes(slot) < Chunker.FIXED_BYTES)) {
                    ranges.set(balance.rangeOf(container.id()));
                }
            }
        }
        return ranges;
    }

    private List<ContainerRecord> containers(long fromId, long toId) throws IOException {
        return tree.scan(ContainerRecord.key(fromId), ContainerRecord.key(toId), batchContainerCount).stream()
                .map(row -> ContainerRecord.decode(row.key().id(), row.value()))
                .toList();
    }

    /** Adds the uses of rows, and finds the pieces that reach past their chunks, which no count would show. */
    private Io.Action inspect(List<Row> rows, Uses uses, LongPredicate mayBeShort, Findings findings, Progress progress)
            throws IOException {
        List<ChunkAddress> misfits = new ArrayList<>();
        ContainerRecord container = null;
        for (Row row : rows) {
            Mapping mapping = Mapping.decode(row.value(), 0);
            uses.add(mapping, 1);
            for (Piece piece : mapping.pieces()) {
                long id = Uses.containerId(piece.address());
                int endBytes = piece.chunkOffset() + piece.lengthBytes();
                if (endBytes > Chunker.FIXED_BYTES || mayBeShort.test(id)) {
                    container = container != null && container.id() == id ? container : ledger.container(id);
                    int slot = piece.chunk().slot();
                    // A chunk that is not held may have been dropped since the row was read. The counts will tell.
                    if (id >= Tally.END_ID
                            || (container != null && container.holds(slot) && endBytes > container.lengthBytes(slot))) {
                        misfits.add(piece.chunk());
                    }
                }
            }
        }
        return () -> {
            misfits.forEach(address -> lacksTarget(address, findings));
            findings.mappingCount +=
                    rows.stream().filter(row -> row.value().length > 0).count();
            progress.report("counting mappings", findings.mappingCount, 0);
        };
    }

    /** The reader adds the uses of the rows that it is shown. */
    private void pass(Uses uses, MappingScan.Reader reader, Progress progress) throws IOException {
        cursor = 0;
        Uses unread = only(id -> id >= cursor, uses);
        scan.run(
                reader,
                (key, before, after) -> {
                    unread.add(before, -1);
                    unread.add(after, 1);
                },
                () -> {
                    while (cursor != Tables.END) {
                        long endId = checkpointer.last().next().containerId();
                        progress.report("reading usage counts", Math.min(cursor, endId), endId);
                        checkpointer.exclusively(() -> subtractBatch(uses));
                    }
                });
    }

    private void subtractBatch(Uses uses) throws IOException {
        List<ContainerRecord> batch = containers(cursor, Tables.END);
        for (ContainerRecord container : batch) {
            uses.subtract(container, ledger.usage(container));
        }
        cursor = batch.size() < batchContainerCount
                ? Tables.END
                : batch.get(batch.size() - 1).id() + 1;
    }

    private static Uses only(LongPredicate containerIds, Uses uses) {
        return (address, count, weight) -> {
            if (containerIds.test(Uses.containerId(address))) {
                uses.add(address, count, weight);
            }
        };
    }

    private void recount(LongPredicate isSuspect, boolean repair, Findings findings, Progress progress)
            throws IOException {
        try (Tally tally = new Tally(scratch, context.tuning().cacheBytes())) {
            Uses uses = only(isSuspect, tally);
            pass(
                    uses,
                    rows -> {
                        rows.forEach(row -> uses.add(Mapping.decode(row.value(), 0), 1));
                        return () -> progress.report("counting mappings again", 0, 0);
                    },
                    progress);
            IOException failure = tally.failure();
            if (failure != null && !repair) {
                findings.problem(
                        treeFile + " has mappings and usage counts that disagree, and finding out which failed: "
                                + failure.getMessage());
                return;
            }
            Map<Long, long[]> errors = new TreeMap<>();
            tally.drain((id, sums) -> {
                progress.report("comparing usage counts", 0, 0);
                if (Arrays.stream(sums).anyMatch(sum -> sum != 0)) {
                    errors.put(id, sums);
                }
                if (errors.size() == batchContainerCount) {
                    settle(errors, repair, findings);
                }
            });
            settle(errors, repair, findings);
        }
    }

    /** Reports or corrects errors, which are the uses less the counts, and forgets them. */
    private void settle(Map<Long, long[]> errors, boolean repair, Findings findings) throws IOException {
        checkpointer.exclusively(() -> {
            boolean changed = false;
            for (Map.Entry<Long, long[]> entry : errors.entrySet()) {
                changed |= settle(entry.getKey(), entry.getValue(), repair, findings);
            }
            if (changed) {
                checkpointer.commitCorrections();
            }
        });
        errors.clear();
    }

    private boolean settle(long id, long[] errors, boolean repair, Findings findings) throws IOException {
        ContainerRecord container = ledger.container(id);
        long[] usage = container == null ? new long[0] : ledger.usage(container);
        boolean wrong = false;
        for (int slot = 0; slot < errors.length; slot++) {
            if (container != null && container.holds(slot)) {
                usage[slot] += errors[slot];
                wrong |= errors[slot] != 0;
            } else if (errors[slot] > 0) {
                lacksTarget(new ChunkAddress(id, slot), findings);
            }
        }
        if (container == null || !wrong) {
            return false;
        }
        String problem = treeFile + " has wrong usage counts for container " + id;
        if (repair) {
            ledger.setUsage(container, usage);
            findings.repaired(problem + "; counted them again");
        } else {
            findings.problem(problem + "; --repair counts them again");
        }
        return repair;
    }

    private void lacksTarget(ChunkAddress address, Findings findings) {
        findings.problem(
                address.containerId() == 0
                        ? treeFile
                                + " lost pages, and some of the ranges that they mapped have not been written or trimmed since"
                        : treeFile + " is damaged: a mapping names chunk " + address + ", which does not hold it");
        findings.markUnreadable(address);
    }
}
