package dev.hapax.engine.commit;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * The records of a commit, one after another. Each starts with its type; all numbers are packed.
 *
 * <pre>
 * 1 container  | id | its row of the container table |           a container file is durable
 * 2 chunk      | address | fingerprint (32) | bytes |            a chunk of the open container
 * 3 map        | number | layer | offset | length | mapping |    a change within one block
 * 4 rows       | number | count | each: table (signed), id, 0 for a removal or 1 and a value |
 * </pre>
 */
final class LogRecords {
    private static final int CONTAINER = 1;
    private static final int CHUNK = 2;
    private static final int MAP = 3;
    private static final int ROWS = 4;

    private LogRecords() {}

    /** Hears of records. An {@link IllegalArgumentException} says that one makes no sense. */
    interface Visitor {
        void container(ContainerRecord record) throws IOException;

        void chunk(ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) throws IOException;

        void map(long number, long layer, long from, long to, Mapping mapping) throws IOException;

        void rows(long number, List<Row> rows) throws IOException;
    }

    static void container(Packer out, ContainerRecord record) {
        out.number(CONTAINER).number(record.id()).bytes(record.row().value());
    }

    static void chunk(Packer out, ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) {
        ByteBuffer words = ByteBuffer.allocate(Fingerprint.BYTES);
        fingerprint.write(words);
        out.number(CHUNK)
                .number(address.pack())
                .raw(words.flip())
                .number(bytes.remaining())
                .raw(bytes);
    }

    static void map(Packer out, long number, long layer, long from, long to, Mapping mapping) {
        out.number(MAP)
                .number(number)
                .number(layer)
                .number(from)
                .number(to - from)
                .bytes(mapping.encode(from));
    }

    static void rows(Packer out, long number, List<Row> rows) {
        pack(out.number(ROWS).number(number), rows);
    }

    static Packer pack(Packer out, List<Row> rows) {
        out.number(rows.size());
        for (Row row : rows) {
            out.signed(row.key().table()).number(row.key().id()).number(row.isRemoval() ? 0 : 1);
            if (!row.isRemoval()) {
                out.bytes(row.value());
            }
        }
        return out;
    }

    static void parse(byte[] commit, Object file, Visitor visitor) throws IOException {
        Unpacker in = new Unpacker(commit);
        try {
            while (in.hasMore()) {
                switch (in.upTo(ROWS)) {
                    case CONTAINER -> visitor.container(ContainerRecord.decode(in.number(), in.bytes()));
                    case CHUNK ->
                        visitor.chunk(
                                ChunkAddress.unpack(in.number()),
                                Fingerprint.read(in.raw(Fingerprint.BYTES), 0),
                                in.raw(in.upTo(Chunker.MAX_BYTES)));
                    case MAP -> parseMap(in, visitor);
                    case ROWS -> visitor.rows(in.number(), parseRows(in));
                    default -> throw new IllegalArgumentException("there is no record type 0");
                }
            }
        } catch (IllegalArgumentException e) {
            throw new DamageException(file, "a record makes no sense: " + e.getMessage(), e);
        }
    }

    private static void parseMap(Unpacker in, Visitor visitor) throws IOException {
        long number = in.number();
        long layer = in.number();
        long from = in.number();
        checkArgument(from >= 0 && from < Names.MAX_SIZE_BYTES, "offset %s is outside any volume", from);
        long to = from + in.upTo(Mapping.BLOCK_BYTES - (int) (from % Mapping.BLOCK_BYTES));
        visitor.map(number, layer, from, to, Mapping.decode(in.bytes(), from));
    }

    static List<Row> parseRows(Unpacker in) {
        List<Row> rows = new ArrayList<>();
        for (int left = in.upTo(Integer.MAX_VALUE); left > 0; left--) {
            rows.add(new Row(new Key(in.signed(), in.number()), in.upTo(1) == 0 ? null : in.bytes()));
        }
        return rows;
    }
}
