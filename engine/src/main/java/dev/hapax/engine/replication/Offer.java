package dev.hapax.engine.replication;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.data.Intake;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * How a snapshot differs from its base, from where the last offer ended up to {@code end}. It is packed as
 *
 * <pre>
 * | end | for each stretch: its distance from the last, its length, and 1 for a hole or 0 and its digests |
 * </pre>
 *
 * A chunk's digests are its SHA-256 and, for a store that finds chunks by that, its SHA-1, padded as a fingerprint is.
 */
record Offer(long end, List<Differences.Stretch> holes, List<Intake.Named> chunks) {
    static final int MAX_COUNT = 2048;
    static final int MAX_CHUNK_BYTES = 1 << 20;

    /** How many offers may be ahead of their chunks. All their answers fit in a pipe, so the receiver never waits to send one. */
    static final int MAX_UNANSWERED = 32;

    static Packer pack(long from, Differences.Step step, ByteBuffer bytes, List<Fingerprinter> digests) {
        Packer out = new Packer(step.stretches().size() * 40 + 16).number(step.end());
        ByteBuffer digest = ByteBuffer.allocate(Fingerprint.BYTES);
        long at = from;
        int position = 0;
        for (Differences.Stretch stretch : step.stretches()) {
            long lengthBytes = stretch.to() - stretch.from();
            out.number(stretch.from() - at).number(lengthBytes).number(stretch.hole() ? 1 : 0);
            at = stretch.to();
            if (!stretch.hole()) {
                for (Fingerprinter fingerprinter : digests) {
                    fingerprinter.of(bytes.slice(position, (int) lengthBytes)).write(digest.clear());
                    out.raw(digest.flip());
                }
                position += (int) lengthBytes;
            }
        }
        return out;
    }

    static Offer read(Unpacker in, long from, long sizeBytes, boolean withSha1) {
        Offer offer = new Offer(Messages.within(in, from + 1, sizeBytes), new ArrayList<>(), new ArrayList<>());
        long at = from;
        long chunkBytes = 0;
        for (int count = 0; in.hasMore(); count++) {
            long start = at + Messages.within(in, 0, offer.end - at);
            at = start + Messages.within(in, 1, offer.end - start);
            checkArgument(count < MAX_COUNT, "there are too many stretches");
            if (Messages.flag(in)) {
                offer.holes.add(new Differences.Stretch(start, at, true));
            } else {
                chunkBytes += at - start;
                checkArgument(at - start <= Chunker.MAX_BYTES && chunkBytes <= MAX_CHUNK_BYTES, "a chunk is too long");
                Fingerprint sha256 = digest(in);
                offer.chunks.add(new Intake.Named(start, (int) (at - start), sha256, withSha1 ? digest(in) : sha256));
            }
        }
        return offer;
    }

    private static Fingerprint digest(Unpacker in) {
        return Fingerprint.read(in.raw(Fingerprint.BYTES), 0);
    }
}
