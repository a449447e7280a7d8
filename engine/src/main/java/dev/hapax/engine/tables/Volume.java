package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.List;

/**
 * A row of the volume table: a volume, a snapshot, or an import that has no name yet.
 *
 * @param ownerId for a snapshot its volume, otherwise 0
 * @param layer whose view it shows; only a volume's is written to
 */
public record Volume(
        long id,
        String name,
        long ownerId,
        long sizeBytes,
        ChunkerKind chunker,
        long layer,
        String origin,
        long createdSeconds) {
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
                in.number());
    }

    public Row row() {
        return new Row(
                key(),
                new Packer()
                        .text(name)
                        .number(ownerId)
                        .number(sizeBytes)
                        .number(CHUNKERS.indexOf(chunker))
                        .number(layer)
                        .text(origin)
                        .number(createdSeconds)
                        .toArray());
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
        return new Volume(id, newName, ownerId, sizeBytes, chunker, layer, origin, createdSeconds);
    }

    public Volume sized(long newSizeBytes) {
        return new Volume(id, name, ownerId, newSizeBytes, chunker, layer, origin, createdSeconds);
    }

    public Volume on(long newLayer) {
        return new Volume(id, name, ownerId, sizeBytes, chunker, newLayer, origin, createdSeconds);
    }
}
