package dev.hapax.engine.collect;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerBuilder;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.Effort;
import dev.hapax.containers.Location;
import dev.hapax.containers.Parity;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Rewrites containers without their dropped chunks, several to a file, and deletes old files. The collector calls it. */
final class Merger implements AutoCloseable {
    private static final int DELETE_BATCH = 1024;

    /** So many share a sync of their folder. */
    private static final int DELETE_STEP = 64;

    private final BlockIndex index;
    private final ContainerTable table;
    private final ContainerStore containers;
    private final ContainerMedium medium;
    private final Set<Long> toRewrite;
    private final Chunks chunks;
    private final Fingerprinter fingerprinter;
    private final Journal journal;
    private final Checkpointer checkpointer;
    private final InFlight inFlight;
    private final SpaceGuard space;
    private final Health health;
    private final Supplier<ContainerBuilder> newBuilder;
    private final Deque<ContainerBuilder> builders = new ConcurrentLinkedDeque<>();

    private final LongAdder mergedCount = new LongAdder();
    private final LongAdder writtenBytes = new LongAdder();
    private final LongAdder deletedBytes = new LongAdder();

    Merger(Context context, Metadata metadata, Containers containers, Commits commits, Chunks chunks) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.containers = containers.unwritten();
        this.medium = containers.medium();
        this.toRewrite = containers.toRewrite();
        this.chunks = chunks;
        this.fingerprinter = context.fingerprinter();
        this.journal = commits.journal();
        this.checkpointer = commits.checkpointer();
        this.inFlight = context.inFlight();
        this.space = commits.space();
        this.health = context.health();
        this.newBuilder = containers::newBuilder;
    }

    /** A new file, without its id. Its sources are those asked for, less the ones with a chunk that cannot be read. */
    record Draft(List<FileRecord> sources, List<Location> images, ByteBuffer content, int imageBytes) {}

    /** Merges files into one new one, and returns those merged. */
    List<FileRecord> merge(List<FileRecord> files, Effort effort) throws IOException {
        Draft draft = draft(files, effort);
        if (!draft.sources.isEmpty()) {
            replace(draft);
        }
        return draft.sources;
    }

    /** It changes nothing, and several threads may call it at once. */
    Draft draft(List<FileRecord> files, Effort effort) throws IOException {
        Packer content = new Packer((int) files.stream()
                .mapToLong(file -> file.sizeBytes() * file.heldBytes() / file.rawBytes() * 9 / 8)
                .sum());
        List<FileRecord> merged = new ArrayList<>();
        List<Location> images = new ArrayList<>();
        ContainerBuilder builder = Objects.requireNonNullElseGet(builders.poll(), newBuilder);
        try {
            for (FileRecord file : files) {
                int start = content.sizeBytes();
                try {
                    images.addAll(encode(file, builder, effort, content));
                    merged.add(file);
                } catch (DamageException e) {
                    content = new Packer().raw(content.view().limit(start));
                }
            }
        } finally {
            builders.push(builder);
        }
        int imageBytes = content.sizeBytes();
        ByteBuffer file =
                ByteBuffer.allocate(imageBytes + Parity.sizeBytes(imageBytes)).put(content.view());
        Parity.append(file);
        return new Draft(
                merged,
                images.stream().map(image -> image.withParityAfter(imageBytes)).toList(),
                file.flip(),
                imageBytes);
    }

    private List<Location> encode(FileRecord file, ContainerBuilder builder, Effort effort, Packer content)
            throws IOException {
        List<Location> images = new ArrayList<>();
        for (long id : file.containerIds()) {
            ContainerRecord container = table.get(id);
            if (container != null) {
                ContainerBuilder.Image image = refill(builder, container).encode(effort);
                images.add(image.location().at(0, content.sizeBytes()));
                content.raw(image.bytes());
            }
        }
        return images;
    }

    private ContainerBuilder refill(ContainerBuilder target, ContainerRecord container) throws IOException {
        target.start(container.id());
        @Nullable Fingerprint[] known = new Fingerprint[container.slotCount()];
        chunks.forEachFingerprint(container.id(), (slot, fingerprint) -> known[slot] = fingerprint);
        try (Chunks.Reader reader = chunks.reader()) {
            for (int slot : IntStream.range(0, container.slotCount())
                    .filter(container::holds)
                    .toArray()) {
                ChunkAddress address = new ChunkAddress(container.id(), slot);
                Fingerprint listed = known[slot];
                // A merge takes the mark off a chunk that was set aside, which may have been for its fingerprint.
                boolean trusted = listed != null && !container.isSetAside(slot);
                reader.visit(address, chunk -> {
                    known[slot] = trusted ? listed : fingerprinter.of(chunk);
                    target.add(slot, requireNonNull(known[slot]), chunk);
                });
                if (listed != null && !listed.equals(known[slot])) {
                    throw new DamageException(
                            medium.describe(container.location().fileId()),
                            "chunk " + address + " fails its fingerprint");
                }
            }
        }
        return target;
    }

    /** Puts a draft in the place of its sources, which must not have changed since it was made. */
    void replace(Draft draft) throws IOException {
        List<FileRecord> old = draft.sources;
        List<Location> images = draft.images;
        // The new file is doomed until it is in use, so that a crash in between does not leave it behind.
        FileRecord file = journal.atomically(() -> {
            FileRecord planned = FileRecord.of(containers.takeFileId(), images);
            journal.rows(List.of(planned.row(Tables.DOOMED)));
            return planned;
        });
        writtenBytes.add(file.sizeBytes());
        health.guard(() -> space.withReserve(() -> medium.putReplacement(file.id(), draft.content.duplicate())));
        List<Row> rows =
                new ArrayList<>(List.of(Row.removal(new Key(Tables.DOOMED, file.id())), file.row(Tables.FILES)));
        for (Location image : images) {
            rows.add(requireNonNull(table.get(image.containerId()))
                    .movedTo(image.at(file.id(), image.offset()))
                    .row());
        }
        old.forEach(each -> rows.addAll(each.doom()));
        journal.rows(rows);
        old.forEach(each -> each.containerIds().forEach(toRewrite::remove));
        mergedCount.add(old.size());
    }

    /** Deletes the doomed files, once no checkpoint or recovery point names them and no request is reading them. */
    void deleteDoomed() throws IOException {
        List<Row> doomed = index.scan(Tables.DOOMED, 0, Tables.END, DELETE_BATCH);
        while (!doomed.isEmpty()) {
            if (doomed.stream().anyMatch(row -> medium.isDeletable(row.key().id()))) {
                checkpointer.run();
                inFlight.awaitEarlier();
                delete(doomed);
            }
            doomed = index.scan(
                    Tables.DOOMED, doomed.get(doomed.size() - 1).key().id() + 1, Tables.END, DELETE_BATCH);
        }
        space.refresh();
    }

    private void delete(List<Row> doomed) throws IOException {
        for (int done = 0; done < doomed.size(); done += DELETE_STEP) {
            health.requireRunning();
            List<FileRecord> files = doomed.subList(done, Math.min(doomed.size(), done + DELETE_STEP)).stream()
                    .map(row -> FileRecord.decode(row.key().id(), row.value()))
                    // Asked after the checkpoint, since a recovery point that began before it may name the file.
                    .filter(file -> medium.isDeletable(file.id()))
                    .toList();
            health.guard(
                    () -> medium.deleteAll(files.stream().map(FileRecord::id).toList()));
            for (FileRecord file : files) {
                journal.rows(List.of(Row.removal(new Key(Tables.DOOMED, file.id()))));
                deletedBytes.add(file.sizeBytes());
            }
        }
    }

    long mergedCount() {
        return mergedCount.sum();
    }

    /** The bytes deleted, less those written. */
    long freedBytes() {
        return deletedBytes.sum() - writtenBytes.sum();
    }

    long deletedBytes() {
        return deletedBytes.sum();
    }

    /** Keeps one builder. No draft may be in the making. */
    void releaseSpareBuilders() {
        while (builders.size() > 1) {
            builders.pop().close();
        }
    }

    @Override
    public void close() {
        builders.forEach(ContainerBuilder::close);
    }
}
