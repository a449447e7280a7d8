package dev.hapax.engine.offsite;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/**
 * A piece of a recovery point: changes of rows, in order. Its object is {@code metadata/EPOCH-ID}. Ids count up from a random one, so
 * no name is used twice, and a request that arrives late harms nothing. Each segment has a twin with the same rows,
 * whose id differs in the top bit; those that release 1 wrote have none.
 *
 * <pre>
 * | FileHeader | for each row: table, id, whether it has a value, the value | CRC32C, which also covers the id |
 * </pre>
 */
record Segment(int epoch, long id, int sizeBytes) {
    static final String FOLDER = "metadata/";
    static final Pattern NAME = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}");

    private static final Envelope ENVELOPE = new Envelope(new FileHeader("HAPAXSEG", 1), Encryption.Purpose.SEGMENT);

    /** A segment with its content, and that of its twin. */
    @SuppressWarnings("ArrayRecordComponent") // It is never compared.
    record Sealed(Segment segment, byte[] content, byte[] twinContent) {}

    static void append(Packer rows, Row row) {
        rows.signed(row.key().table()).signed(row.key().id()).number(row.isRemoval() ? 0 : 1);
        if (!row.isRemoval()) {
            rows.bytes(row.value());
        }
    }

    static Sealed seal(int epoch, long id, Packer rows, Encryption encryption) {
        byte[] content = ENVELOPE.wrap(encryption, id, rows);
        Segment segment = new Segment(epoch, id, content.length);
        return new Sealed(segment, content, ENVELOPE.wrap(encryption, segment.twin().id, rows));
    }

    Segment twin() {
        return new Segment(epoch, id ^ Long.MIN_VALUE, sizeBytes);
    }

    static List<Segment> twins(List<Segment> segments) {
        return segments.stream().map(Segment::twin).toList();
    }

    List<Row> read(Triage objects, Encryption encryption) throws IOException {
        return rows(objects.require(name(), sizeBytes), objects.describe(name()), encryption);
    }

    /** The rows in this segment's content, which was read from {@code source}. */
    List<Row> rows(byte[] content, Object source, Encryption encryption) throws IOException {
        return ENVELOPE.unwrap(encryption, id, content, source, in -> {
            List<Row> rows = new ArrayList<>();
            while (in.hasMore()) {
                rows.add(new Row(new Key(in.signed(), in.signed()), in.upTo(1) == 0 ? null : in.bytes()));
            }
            return rows;
        });
    }

    String name() {
        return String.format("%s%06x-%016x", FOLDER, epoch, id);
    }
}
