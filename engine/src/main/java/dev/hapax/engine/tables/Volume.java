package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * A row of the volume table: a volume, a snapshot, or the draft of an import or an {@link Arrival}, which has no name.
 *
 * @param ownerId for a snapshot its volume, otherwise 0
 * @param layer whose view it shows; only a volume's is written to
 * @param identity random; null for one made in format 1, whose identity follows from the ids of store and volume
 */
public record Volume(
        long id,
        String name,
        long ownerId,
        long sizeBytes,
        ChunkerKind chunker,
        long layer,
        String origin,
        long createdSeconds,
        @Nullable UUID identity,
        Ties ties) {
    private static final UUID NO_IDENTITY = new UUID(0, 0);
    private static final List<ChunkerKind> CHUNKERS = List.of(ChunkerKind.values());

    static Volume decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        return new Volume(
                id,
                in.text(),
                in.number(),
                in.number(),
                CHUNKERS.get(in.upTo(CHUNKERS.size() - 1)),
                in.number(),
                in.text(),
                in.number(),
                in.hasMore()
                        ? Optional.of(in.uuid())
                                .filter(read -> !read.equals(NO_IDENTITY))
                                .orElse(null)
                        : null,
                in.hasMore() ? Ties.read(in) : Ties.NONE);
    }

    public Row row() {
        Packer out = new Packer()
                .text(name)
                .number(ownerId)
                .number(sizeBytes)
                .number(CHUNKERS.indexOf(chunker))
                .number(layer)
                .text(origin)
                .number(createdSeconds);
        if (!ties.equals(Ties.NONE)) {
            ties.write(out.uuid(Objects.requireNonNullElse(identity, NO_IDENTITY)));
        } else if (identity != null) {
            out.uuid(identity);
        }
        return new Row(key(), out.toArray());
    }

    public Key key() {
        return new Key(Tables.VOLUMES, id);
    }

    public boolean isSnapshot() {
        return ownerId != 0;
    }

    public boolean isDraft() {
        return name.isEmpty();
    }

    public boolean isReplica() {
        return !isSnapshot() && ties.role() != Ties.Role.OWN;
    }

    /** Whether this is a snapshot that was taken in another store. */
    public boolean isReceived() {
        return isSnapshot() && ties.role() != Ties.Role.OWN;
    }

    public boolean hasContent() {
        return ties.role() != Ties.Role.AWAITED;
    }

    public Volume requireContent() throws RefusedException {
        if (!hasContent()) {
            throw new RefusedException(
                    name + " is a replica that no snapshot has reached whole; replicate it again, or delete it");
        }
        return this;
    }

    /** Whether a schedule took this snapshot. */
    public boolean isOf(String schedule) {
        return ties.schedule().equals(schedule);
    }

    public UUID identityIn(long storeId) {
        return identity != null
                ? identity
                : UUID.nameUUIDFromBytes(placeIn(storeId).toArray());
    }

    /** What names it as a disk. The copies of a snapshot share its identity, even within a store, but not this. */
    public UUID serialIn(long storeId) {
        return isReceived()
                ? UUID.nameUUIDFromBytes(
                        placeIn(storeId).uuid(identityIn(storeId)).toArray())
                : identityIn(storeId);
    }

    private Packer placeIn(long storeId) {
        return new Packer().number(storeId).number(id);
    }

    public Volume tied(Ties newTies) {
        return new Volume(id, name, ownerId, sizeBytes, chunker, layer, origin, createdSeconds, identity, newTies);
    }

    /** With another's size and chunker. */
    public Volume like(Volume other) {
        return new Volume(
                id, name, ownerId, other.sizeBytes, other.chunker, layer, origin, createdSeconds, identity, ties);
    }

    public Volume named(String newName) {
        return new Volume(id, newName, ownerId, sizeBytes, chunker, layer, origin, createdSeconds, identity, ties);
    }

    public Volume sized(long newSizeBytes) {
        return new Volume(id, name, ownerId, newSizeBytes, chunker, layer, origin, createdSeconds, identity, ties);
    }

    public Volume on(long newLayer) {
        return new Volume(id, name, ownerId, sizeBytes, chunker, newLayer, origin, createdSeconds, identity, ties);
    }
}
