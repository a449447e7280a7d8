package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.Fingerprints;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.NoSpaceException;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Reads container files from their medium: the parity, and every chunk against its fingerprint. A file that is intact costs
 * one read, and no lock. Only one that is not is examined, and mended, while the collector waits.
 */
final class FileCheck {
    private final BlockIndex index;
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Chunks chunks;
    private final Fingerprinter fingerprinter;
    private final Journal journal;
    private final Collector collector;
    private final Health health;

    record Chunk(ChunkAddress address, Fingerprint fingerprint) {}

    /** Hears of the intact chunks of each container. */
    @FunctionalInterface
    interface Audit {
        void check(List<Chunk> intact) throws IOException;
    }

    FileCheck(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Collector collector) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.files = containers.files();
        this.chunks = chunks;
        this.fingerprinter = context.fingerprinter();
        this.journal = commits.journal();
        this.collector = collector;
        this.health = context.health();
    }

    /**
     * Whether the files that hold some containers are as they were written. Any thread may call. Nothing keeps the
     * collector from deleting a file meanwhile: the containers that are left are then read where they have gone.
     */
    boolean areIntact(List<Long> containerIds, Audit audit) throws IOException {
        for (List<ContainerRecord> containers : byFile(containerIds).values()) {
            List<List<Chunk>> intact = readWhole(containers);
            if (intact == null) {
                List<Long> ids = containers.stream().map(ContainerRecord::id).toList();
                if (byFile(ids).containsKey(containers.get(0).location().fileId()) || !areIntact(ids, audit)) {
                    return false;
                }
            } else {
                for (List<Chunk> ofOne : intact) {
                    audit.check(ofOne);
                }
            }
        }
        return true;
    }

    /** The containers that are left, as they are now. It leaves the container table's cache alone. */
    private Map<Long, List<ContainerRecord>> byFile(List<Long> containerIds) throws IOException {
        Map<Long, List<ContainerRecord>> found = new TreeMap<>();
        for (long id : containerIds) {
            byte[] row = index.get(ContainerRecord.key(id));
            ContainerRecord container = row == null ? table.get(id) : ContainerRecord.decode(id, row);
            if (container != null) {
                found.computeIfAbsent(container.location().fileId(), fileId -> new ArrayList<>())
                        .add(container);
            }
        }
        return found;
    }

    /** The chunks of containers in one file, or null if anything is wrong with it. */
    private @Nullable List<List<Chunk>> readWhole(List<ContainerRecord> containers) throws IOException {
        try {
            ByteBuffer file = files.readStored(
                    containers.stream().map(ContainerRecord::location).toList());
            List<List<Chunk>> all = new ArrayList<>();
            for (ContainerRecord container : containers) {
                List<Chunk> intact = new ArrayList<>();
                files.forEachChunk(file, container.location(), (address, listed, chunk) -> {
                    if (container.holds(address.slot()) && listed.equals(fingerprinter.of(chunk))) {
                        intact.add(new Chunk(address, listed));
                    }
                });
                if (intact.size() != heldSlots(container).length) {
                    return null;
                }
                all.add(intact);
            }
            return all;
        } catch (DamageException e) {
            return null;
        }
    }

    static int[] heldSlots(ContainerRecord container) {
        return IntStream.range(0, container.slotCount())
                .filter(container::holds)
                .toArray();
    }

    /**
     * Finds out what is wrong with the files that hold some containers. Damage that costs no data is mended even without
     * {@code repair}.
     */
    void examine(List<Long> containerIds, boolean repair, Findings findings, Audit audit) throws IOException {
        collector.exclusively(() -> {
            for (Map.Entry<Long, List<ContainerRecord>> file :
                    byFile(containerIds).entrySet()) {
                byte[] row = index.get(new Key(Tables.FILES, file.getKey()));
                // No checkpoint holds a file that has no row, so it has one container.
                examine(
                        row == null
                                ? FileRecord.of(
                                        file.getKey(),
                                        List.of(file.getValue().get(0).location()))
                                : FileRecord.decode(file.getKey(), row),
                        repair,
                        findings,
                        audit);
            }
            return true;
        });
    }

    private void examine(FileRecord file, boolean repair, Findings findings, Audit audit) throws IOException {
        List<Outcome> damaged = new ArrayList<>();
        String flaw = null;
        boolean verified = false;
        for (long id : file.containerIds()) {
            ContainerRecord container = table.get(id);
            if (container != null) {
                if (!verified && !files.verifyFile(container.location())) {
                    flaw = files.describe(container.location()) + " is damaged: it fails the checksums of its parity";
                }
                verified = true;
                Outcome outcome = read(container, audit);
                if (outcome.damage != null) {
                    damaged.add(outcome);
                }
            }
        }
        if (damaged.isEmpty() && flaw != null) {
            if (rewrite(file)) {
                findings.repaired(flaw + "; wrote it anew");
            } else {
                findings.problem(flaw
                        + "; no data is affected, and it is written anew when the store has room and takes writes");
            }
        }
        boolean whole = damaged.stream().allMatch(outcome -> outcome.lost.isEmpty());
        if (!damaged.isEmpty() && repair && whole && rewrite(file)) {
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

    private boolean rewrite(FileRecord file) throws IOException {
        try {
            return !health.isReadOnly() && !health.hasFailed() && collector.rewrite(file.id());
        } catch (NoSpaceException e) {
            return false;
        }
    }

    private Outcome read(ContainerRecord container, Audit audit) throws IOException {
        List<Chunk> intact = new ArrayList<>();
        Outcome outcome = new Outcome(container);
        files.forget(container.location());
        Fingerprints directory = null;
        try {
            directory = files.fingerprints(container.location());
        } catch (DamageException e) {
            outcome.damage = e.getMessage();
        }
        try (Chunks.Reader reader = chunks.reader()) {
            for (int slot : heldSlots(container)) {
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
                    intact.add(new Chunk(address, found.get(0)));
                } catch (DamageException e) {
                    outcome.damage = outcome.lost.isEmpty() ? e.getMessage() : outcome.damage;
                    outcome.lost.set(slot);
                }
            }
        }
        audit.check(intact);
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
}
