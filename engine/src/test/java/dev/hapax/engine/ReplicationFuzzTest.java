package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Bytes;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Progress;
import dev.hapax.core.io.Checksums;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;

/** A receiver trusts nothing that it is sent. An input is a series of messages, which get right checksums here. */
class ReplicationFuzzTest {
    private static final int GREETING_BYTES = 12;
    private static final byte[] OWN = Rig.random(1, 8192);
    private static final byte[] FOREIGN =
            "a text that zstd shrinks\n".repeat(2000).getBytes(StandardCharsets.UTF_8);

    private static SimulatedDisk start;

    private static void assertHarmless(byte[] input) throws IOException {
        try (Rig rig = receiver()) {
            try {
                receive(rig, framed(input));
            } catch (DamageException e) {
                throw new AssertionError(e);
            } catch (IOException refused) {
                assertThat(refused).message().doesNotContain("\n");
            }
            rig.assertHolds("own", OWN);
            rig.assertHolds("own@s", OWN);
            rig.assertSound();
        }
    }

    private static Rig receiver() throws IOException {
        Rig rig = new Rig(1);
        rig.tuning = Rig.tuning(128 << 10, 256 << 10, false);
        if (start == null) {
            rig.create().volume("own", OWN);
            rig.admin().snapshot("own", "s");
            rig.close();
            start = rig.disk;
        }
        rig.disk = start.imageAfterKill(1);
        return rig.open(Store.Mode.OPEN);
    }

    private static void receive(Rig rig, byte[] stream) throws IOException {
        rig.store.replicator().receive(Wiring.USUAL, () -> Wiring.playing(stream), "there", Progress.NONE);
    }

    /** What a real sender says to that receiver. */
    private static byte[] recording() throws IOException {
        try (Rig source = new Rig(2).create();
                Rig rig = receiver()) {
            source.volume("a", Arrays.copyOf(Bytes.concat(OWN, FOREIGN), 64 << 10));
            source.admin().snapshot("a", "s1");
            source.write("a", 4096, Arrays.copyOf(Arrays.copyOf(FOREIGN, 512), 16 << 10));
            source.admin().snapshot("a", "s2");
            Wiring wiring = new Wiring();
            wiring.run(source, "a", rig, Wiring.USUAL);
            return wiring.said.toByteArray();
        }
    }

    /** Each message as its kind, two bytes of length, and its fields. */
    private static byte[] bare(byte[] stream) {
        ByteBuffer in = ByteBuffer.wrap(stream).position(GREETING_BYTES);
        ByteBuffer out = ByteBuffer.allocate(stream.length);
        while (in.hasRemaining()) {
            out.put(in.get());
            int length = in.getInt();
            out.putShort((short) length).put(in.slice(in.position(), length));
            in.position(in.position() + length + Checksums.BYTES);
        }
        return Arrays.copyOf(out.array(), out.position());
    }

    private static byte[] framed(byte[] bare) {
        ByteBuffer in = ByteBuffer.wrap(bare);
        ByteBuffer out = ByteBuffer.allocate(GREETING_BYTES + 3 * bare.length);
        out.put("HAPAXREP".getBytes(StandardCharsets.US_ASCII)).putInt(1);
        for (int count = 0; in.remaining() >= 3; count++) {
            int first = out.position();
            out.put(in.get());
            int length = Math.min(Short.toUnsignedInt(in.getShort()), in.remaining());
            out.putInt(length).put(in.slice(in.position(), length));
            in.position(in.position() + length);
            Checksums.append(count, out, first);
        }
        return Arrays.copyOf(out.array(), out.position());
    }

    @Test
    void noStreamHarmsTheStoreOrFailsUnexpectedly() throws IOException {
        byte[] stream = recording();
        assertThat(framed(bare(stream))).isEqualTo(stream);
        Random random = new Random(Long.getLong("hapax.soak.seed", 1));
        for (int count = Integer.getInteger("hapax.soak.count", 400); count > 0; count--) {
            byte[] input = bare(stream);
            for (int edits = 1 + random.nextInt(3); edits > 0; edits--) {
                int at = random.nextInt(input.length);
                switch (random.nextInt(4)) {
                    case 0 -> input[at] ^= (byte) (1 << random.nextInt(8));
                    case 1 -> input[at] = (byte) random.nextInt(-1, 14);
                    case 2 -> input[at % 100] = (byte) random.nextInt();
                    default ->
                        input = Bytes.concat(
                                Arrays.copyOf(input, at),
                                Arrays.copyOfRange(input, random.nextInt(at + 1), input.length));
                }
            }
            assertHarmless(input);
        }
    }

    @Test
    void aStreamThatIsCutOrAlteredAnywhereGivesOnlyRightSnapshots() throws IOException {
        byte[] stream = recording();
        Map<String, byte[]> right = new HashMap<>();
        try (Rig rig = receiver()) {
            receive(rig, stream);
            right.putAll(Map.of("a@s1", rig.read("a@s1"), "a@s2", rig.read("a@s2")));
        }
        for (int at = GREETING_BYTES; at < stream.length; at += 13) {
            byte[] altered = stream.clone();
            altered[at] ^= 1;
            for (byte[] wrong : List.of(altered, Arrays.copyOf(stream, at))) {
                try (Rig rig = receiver()) {
                    assertThatThrownBy(() -> receive(rig, wrong)).isInstanceOf(IOException.class);
                    for (VolumeInfo volume : rig.admin().volumes()) {
                        if (volume.name().startsWith("a@")) {
                            rig.assertHolds(volume.name(), right.get(volume.name()));
                        }
                    }
                }
            }
        }
    }

    @Test
    void aChunkThatIsNotWhatWasOfferedIsRefused() throws IOException {
        byte[] bare = bare(recording());
        ByteBuffer digest = ByteBuffer.allocate(Fingerprint.BYTES);
        FingerprintKind.SHA256
                .newFingerprinter()
                .of(ByteBuffer.wrap(FOREIGN, 0, 4096))
                .write(digest);
        bare[Bytes.indexOf(bare, digest.array()) + 31] ^= 1;
        try (Rig rig = receiver()) {
            assertThatThrownBy(() -> receive(rig, framed(bare))).hasMessageContaining("does not have its digest");
        }
    }

    @Test
    void aLaterVersionIsSpokenToInThisOneAndChatterIsNamed() throws IOException {
        byte[] stream = recording();
        try (Rig rig = receiver()) {
            byte[] chatty = Bytes.concat("Welcome\n".getBytes(StandardCharsets.UTF_8), stream);
            assertThatThrownBy(() -> receive(rig, chatty)).hasMessageContaining("sent \"Welcome?...\"");
            stream[GREETING_BYTES - 1] = 0;
            assertThatThrownBy(() -> receive(rig, stream)).hasMessageContaining("version");
            Replicator.Terms other = new Replicator.Terms(false, false, "b");
            stream[GREETING_BYTES - 1] = 2;
            assertThatThrownBy(() ->
                            rig.store.replicator().receive(other, () -> Wiring.playing(stream), "", Progress.NONE))
                    .hasMessageContaining("another volume than b");
            receive(rig, stream);
            assertThat(rig.admin().volumes()).hasSize(5);
        }
    }
}
