package dev.hapax.engine.replication;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.data.Intake;
import dev.hapax.engine.tables.Ties;
import dev.hapax.engine.tables.Volume;
import dev.hapax.testkit.Fuzz;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.BitSet;
import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Every parser refuses what it does not accept in the one way that its caller expects, and accepts nothing out of bounds. */
public class MessagesFuzzTest {
    private static final long FROM = 4096;
    private static final long SIZE_BYTES = 1L << 40;
    private static final List<Consumer<Unpacker>> PARSERS = List.of(
            in -> assertWithinBounds(Offer.read(in, FROM, SIZE_BYTES, false)),
            in -> assertWithinBounds(Offer.read(in, FROM, SIZE_BYTES, true)),
            in -> assertThat(Messages.Welcome.read(in).store()).doesNotContain("\n", "\u001b"),
            Messages.Source::read,
            in -> assertThat(Messages.Common.read(in, 9).indexes().length()).isLessThan(10),
            Messages.Thinning::read,
            in -> Instant.ofEpochSecond(Messages.readSnapshot(in).createdSeconds()));

    public static void fuzzerTestOneInput(byte[] input) {
        PARSERS.forEach(parser -> accepts(parser, input));
    }

    private static boolean accepts(Consumer<Unpacker> parser, byte[] input) {
        try {
            parser.accept(new Unpacker(input));
            return true;
        } catch (IllegalArgumentException refused) {
            return false;
        }
    }

    private static void assertWithinBounds(Offer offer) {
        long at = FROM;
        for (Intake.Named chunk : offer.chunks()) {
            assertThat(chunk.offset()).isGreaterThanOrEqualTo(at);
            assertThat(chunk.lengthBytes()).isBetween(1, Chunker.MAX_BYTES);
            at = chunk.end();
        }
        assertThat(offer.end()).isBetween(Math.max(at, FROM + 1), SIZE_BYTES);
        assertThat(offer.holes())
                .allMatch(hole -> FROM <= hole.from() && hole.from() < hole.to() && hole.to() <= offer.end());
    }

    @Test
    void noMessageIsAcceptedOutOfBoundsOrFailsUnexpectedly() throws IOException {
        UUID id = new UUID(1, 2);
        Fingerprinter sha = FingerprintKind.SHA256.newFingerprinter();
        Differences.Step step = new Differences.Step(
                List.of(new Differences.Stretch(8192, 9000, false), new Differences.Stretch(9000, 1 << 30, true)),
                1L << 31);
        List<byte[]> seeds = Stream.of(
                        Offer.pack(FROM, step, ByteBuffer.allocate(808), List.of(sha)),
                        Offer.pack(FROM, step, ByteBuffer.allocate(808), List.of(sha, sha)),
                        new Messages.Welcome("host:/store", true).pack(),
                        new Messages.Source("a", id, 512, ChunkerKind.RABIN, true, List.of(id)).pack(),
                        new Messages.Common(id, BitSet.valueOf(new long[] {5})).pack(),
                        new Messages.Thinning("daily", new Retention(1, 2, 3, 4, 5)).pack(),
                        Messages.pack(
                                new Volume(1, "s", 2, 512, ChunkerKind.FIXED, 3, "", 4, id, Ties.ofSnapshot("d")), id))
                .map(Packer::toArray)
                .toList();
        for (int index = 0; index < seeds.size(); index++) {
            assertThat(accepts(PARSERS.get(index), seeds.get(index))).isTrue();
        }
        Fuzz.run(MessagesFuzzTest.class, seeds);
    }
}
