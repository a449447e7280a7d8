package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * A row of the volume table: a volume, a snapshot, or an import that has no name yet.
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
        @Nullable UUID identity) {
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
                in.hasMore() ? new UUID(in.fixed64(), in.fixed64()) : null);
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
        if (identity != null) {
            out.fixed64(identity.getMostSignificantBits()).fixed64(identity.getLeastSignificantBits());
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

    public Volume named(String newName) {
        return new Volume(id, newName, ownerId, sizeBytes, chunker, layer, origin, createdSeconds, identity);
    }

    public Volume sized(long newSizeBytes) {
        return new Volume(id, name, ownerId, newSizeBytes, chunker, layer, origin, createdSeconds, identity);
    }

    public Volume on(long newLayer) {
        return new Volume(id, name, ownerId, sizeBytes, chunker, newLayer, origin, createdSeconds, identity);
    }
}
