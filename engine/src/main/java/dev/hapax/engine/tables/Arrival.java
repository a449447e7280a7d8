package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A snapshot that is on its way to a volume. Its draft holds the snapshot's bytes below {@code doneBytes}, and from there
 * on those of the base or of the snapshot.
 *
 * @param baseId the snapshot that the draft began as, or 0
 * @param spareId the draft of an earlier attempt that cannot be taken up, which keeps its chunks at hand; or 0
 */
public record Arrival(long volumeId, UUID snapshot, long baseId, long draftId, long spareId, long doneBytes) {
    public static @Nullable Arrival find(BlockIndex index, long volumeId) throws IOException {
        byte[] value = index.get(key(volumeId));
        return value == null ? null : decode(volumeId, value);
    }

    public static Arrival decode(long volumeId, byte[] value) {
        Unpacker in = new Unpacker(value);
        return new Arrival(volumeId, in.uuid(), in.number(), in.number(), in.number(), in.number());
    }

    private static Key key(long volumeId) {
        return new Key(Tables.ARRIVALS, volumeId);
    }

    public Row row() {
        return new Row(
                key(volumeId),
                new Packer()
                        .uuid(snapshot)
                        .number(baseId)
                        .number(draftId)
                        .number(spareId)
                        .number(doneBytes)
                        .toArray());
    }

    public List<Long> draftIds() {
        return spareId == 0 ? List.of(draftId) : List.of(draftId, spareId);
    }

    /** What removes it, with its drafts. */
    public List<Row> removal() {
        return Stream.concat(draftIds().stream().map(id -> new Key(Tables.VOLUMES, id)), Stream.of(key(volumeId)))
                .map(Row::removal)
                .toList();
    }

    public Arrival doneTo(long offset) {
        return new Arrival(volumeId, snapshot, baseId, draftId, spareId, offset);
    }
}
