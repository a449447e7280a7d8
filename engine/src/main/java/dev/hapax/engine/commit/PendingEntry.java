package dev.hapax.engine.commit;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.ContainerRecord;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/**
 * All that happened between two calls of the {@link Keeper}. Numbers are packed, and an address is two.
 *
 * <pre>
 * | after number | last number | from address | next address |
 * | count | each container that was written: id, its row |
 * | count | each run of chunks: address, file, offset, lengths, fingerprints (32 each), trailer |
 * | the journal's records, as in the log |
 * </pre>
 *
 * @param from the first chunk that no earlier entry accounts for, as {@code next} is for the next entry
 */
record PendingEntry(
        long afterNumber,
        long lastNumber,
        ChunkAddress from,
        ChunkAddress next,
        List<ContainerRecord> written,
        List<Chunks> runs,
        ByteBuffer records) {
    static final Comparator<ChunkAddress> ADDRESS_ORDER =
            Comparator.comparingLong(ChunkAddress::containerId).thenComparingInt(ChunkAddress::slot);

    /**
     * Neighbouring chunks, whose bytes are in a file of their own. Their fingerprints serve as its checksums.
     *
     * @param trailer the end of the message that they are if encrypted, kept here so that they stay aligned to pages
     */
    @SuppressWarnings("ArrayRecordComponent") // It is never compared.
    record Chunks(
            ChunkAddress first, int file, int offset, long[] lengths, ByteBuffer fingerprints, ByteBuffer trailer) {}

    void write(Packer out) {
        out.number(afterNumber).number(lastNumber);
        write(out, from);
        write(out, next);
        out.number(written.size());
        written.forEach(record -> out.number(record.id()).bytes(record.row().value()));
        out.number(runs.size());
        for (Chunks run : runs) {
            write(out, run.first);
            out.number(run.file)
                    .number(run.offset)
                    .runs(run.lengths)
                    .raw(run.fingerprints)
                    .raw(run.trailer);
        }
        out.number(records.remaining()).raw(records);
    }

    private static void write(Packer out, ChunkAddress address) {
        out.number(address.containerId()).number(address.slot());
    }

    static PendingEntry read(Unpacker in, int trailerBytes) {
        int most = Integer.MAX_VALUE;
        long afterNumber = in.number();
        long lastNumber = in.number();
        ChunkAddress from = address(in);
        ChunkAddress next = address(in);
        List<ContainerRecord> written = new ArrayList<>();
        for (int left = in.upTo(most); left > 0; left--) {
            written.add(ContainerRecord.decode(in.number(), in.bytes()));
        }
        List<Chunks> runs = new ArrayList<>();
        for (int left = in.upTo(most); left > 0; left--) {
            ChunkAddress first = address(in);
            int file = in.upTo(most);
            int offset = in.upTo(most);
            long[] lengths = in.runs(ChunkAddress.MAX_SLOTS);
            runs.add(new Chunks(
                    first, file, offset, lengths, in.raw(lengths.length * Fingerprint.BYTES), in.raw(trailerBytes)));
        }
        return new PendingEntry(afterNumber, lastNumber, from, next, written, runs, in.raw(in.upTo(most)));
    }

    private static ChunkAddress address(Unpacker in) {
        return new ChunkAddress(in.number(), in.upTo(ChunkAddress.MAX_SLOTS));
    }
}
