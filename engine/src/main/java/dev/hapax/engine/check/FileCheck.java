package dev.hapax.engine.check;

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
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Reads one container file from its medium: its parity, and every chunk against its fingerprint. It mends what it can. */
final class FileCheck {
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Chunks chunks;
    private final Fingerprinter fingerprinter;
    private final Journal journal;
    private final Collector collector;
    private final Health health;

    /** Hears of each chunk that is intact. */
    @FunctionalInterface
    interface Audit {
        void check(Fingerprint fingerprint, ChunkAddress address, Chunks.Reader reader) throws IOException;
    }

    FileCheck(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Collector collector) {
        this.table = metadata.containers();
        this.files = containers.files();
        this.chunks = chunks;
        this.fingerprinter = context.environment().fingerprinter();
        this.journal = commits.journal();
        this.collector = collector;
        this.health = context.health();
    }

    /** The caller holds the collector's lock. Damage that costs no data is mended even without {@code repair}. */
    void run(FileRecord file, boolean repair, Findings findings, Audit audit) throws IOException {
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
                Outcome outcome = read(container, findings, audit);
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

    private Outcome read(ContainerRecord container, Findings findings, Audit audit) throws IOException {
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
}
