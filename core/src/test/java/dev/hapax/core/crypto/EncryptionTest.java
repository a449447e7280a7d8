package dev.hapax.core.crypto;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.Fingerprint;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.crypto.Encryption.Purpose;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.generators.HKDFBytesGenerator;
import org.bouncycastle.crypto.params.HKDFParameters;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class EncryptionTest {
    private static final ByteBuffer PLAIN = ByteBuffer.wrap(random(1, 300));

    private final Crypto crypto = new Crypto(new HostGcm(), new WrappedKey.Cost(8, 1, 1), new Random(1)::nextLong);
    private final byte[] master = random(2, 32);
    private final Encryption encryption = new MasterKey(master, crypto);

    private static byte[] random(long seed, int count) {
        byte[] bytes = new byte[count];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    @Test
    void aMessageOpensOnlyUnalteredAndWhereItBelongs() {
        ByteBuffer message = encryption.seal(Purpose.COMMIT, 7, PLAIN);

        assertThat(new MasterKey(master, crypto).open(Purpose.COMMIT, 7, message))
                .isEqualTo(PLAIN);
        assertThat(new MasterKey(random(3, 32), crypto).open(Purpose.COMMIT, 7, message))
                .isNull();
        assertThat(encryption.open(Purpose.COMMIT, 8, message)).isNull();
        assertThat(encryption.open(Purpose.POINT, 7, message)).isNull();
        for (int at = 0; at < message.limit(); at++) {
            byte[] altered = message.array().clone();
            altered[at] ^= 1;
            assertThat(encryption.open(Purpose.COMMIT, 7, ByteBuffer.wrap(altered)))
                    .isNull();
            assertThat(encryption.open(Purpose.COMMIT, 7, message.slice(0, at))).isNull();
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1007, 1008, 4040, (128 << 10) - 32, (128 << 10) - 16, 128 << 10})
    void aHeapBufferOfAnySizeIsSealedInPlaceAsTheJdkWould(int count) throws Exception {
        byte[] plain = random(5, count);
        ByteBuffer part = ByteBuffer.allocate(3 + count + 32).position(3).put(plain);
        Series series = encryption.newSeries().orElseThrow();
        series.seal(0, part, 3);
        series.writeSalt(part);
        Cipher gcm = Cipher.getInstance("AES/GCM/NoPadding");
        gcm.init(
                Cipher.DECRYPT_MODE,
                derived("series", bytes(part, 3 + count + 16, 16)),
                new GCMParameterSpec(128, new byte[12]));
        assertThat(gcm.doFinal(bytes(part, 3, count + 16))).isEqualTo(plain);

        ByteBuffer opened = ByteBuffer.allocate(count);
        assertThat(series.open(0, part.slice(3, count + 16), opened)).isTrue();
        assertThat(opened.flip()).isEqualTo(ByteBuffer.wrap(plain));
        assertThat(series.open(1, part.slice(3, count + 16), opened)).isFalse();
    }

    /** Direct buffers go to BoringSSL, and this reads them with other libraries, by the format's description alone. */
    @Test
    void messagesSeriesAndFingerprintsAreAsDocumented() throws Exception {
        ByteBuffer direct = ByteBuffer.allocateDirect(400).put(PLAIN.slice());
        ByteBuffer message = ByteBuffer.allocateDirect(344);
        encryption.seal(Purpose.SEGMENT, 5, direct.slice(0, 300), message);
        Cipher gcm = Cipher.getInstance("AES/GCM/NoPadding");
        gcm.init(
                Cipher.DECRYPT_MODE,
                derived("messages", bytes(message, 316, 16)),
                new GCMParameterSpec(128, bytes(message, 332, 12)));
        gcm.updateAAD("\0\0\0\0\0\0\0\5SEGMENT".getBytes(UTF_8));
        assertThat(gcm.doFinal(bytes(message, 0, 316))).isEqualTo(PLAIN.array());

        Series series = encryption.newSeries().orElseThrow();
        series.seal(9, direct, 0);
        series.writeSalt(direct);
        gcm.init(
                Cipher.DECRYPT_MODE,
                derived("series", bytes(direct, 316, 16)),
                new GCMParameterSpec(128, ByteBuffer.allocate(12).putLong(4, 9).array()));
        assertThat(gcm.doFinal(bytes(direct, 0, 316))).isEqualTo(PLAIN.array());

        Fingerprinter sha = FingerprintKind.SHA256.newFingerprinter();
        ByteBuffer keyed = ByteBuffer.allocate(32);
        encryption.keyed(sha).of(PLAIN).write(keyed);
        Cipher aes = Cipher.getInstance("AES/ECB/NoPadding");
        aes.init(Cipher.DECRYPT_MODE, derived("fingerprints", new byte[0]));
        assertThat(Fingerprint.read(ByteBuffer.wrap(aes.doFinal(keyed.array())), 0))
                .isEqualTo(sha.of(PLAIN));
    }

    private static byte[] bytes(ByteBuffer buffer, int offset, int count) {
        byte[] bytes = new byte[count];
        buffer.get(offset, bytes);
        return bytes;
    }

    private SecretKeySpec derived(String label, byte[] context) {
        byte[] name = ("hapax " + label + "\0").getBytes(UTF_8);
        HKDFBytesGenerator hkdf = new HKDFBytesGenerator(new SHA256Digest());
        hkdf.init(HKDFParameters.skipExtractParameters(
                master,
                ByteBuffer.allocate(name.length + context.length)
                        .put(name)
                        .put(context)
                        .array()));
        byte[] key = new byte[32];
        hkdf.generateBytes(key, 0, key.length);
        return new SecretKeySpec(key, "AES");
    }

    @Test
    void aKeyIsRetiredAfterAMillionMessages() {
        Set<Long> salts = new HashSet<>();
        Gcm nothing = new Gcm() {
            @Override
            public void encrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {}

            @Override
            public boolean decrypt(
                    SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {
                return false;
            }
        };
        Encryption counted = new MasterKey(master, new Crypto(nothing, crypto.cost(), crypto.random()));
        for (int count = 0; count <= 1 << 20; count++) {
            salts.add(counted.seal(Purpose.COMMIT, 0, ByteBuffer.allocate(0)).getLong(0));
        }
        assertThat(salts).hasSize(2);
    }

    @ParameterizedTest
    @EnumSource(names = {"FASTCDC", "RABIN"})
    void cutsFollowFromTheKeyAndKeepTheirAverage(ChunkerKind kind) {
        List<Integer> cuts = cuts(encryption.chunker(kind), 0);

        assertThat(cuts).hasSizeBetween(460, 570).isEqualTo(cuts(new MasterKey(master, crypto).chunker(kind), 0));
        assertThat(cuts(encryption.chunker(kind), 4321))
                .filteredOn(cut -> !cuts.contains(cut))
                .hasSizeLessThan(cuts.size() / 20);
        assertThat(cuts(kind.chunker(), 0)).filteredOn(cuts::contains).hasSizeLessThan(3);
        assertThat(cuts(new MasterKey(random(3, 32), crypto).chunker(kind), 0))
                .filteredOn(cuts::contains)
                .hasSizeLessThan(3);
    }

    private static List<Integer> cuts(Chunker chunker, int from) {
        ByteBuffer data = ByteBuffer.wrap(random(4, 4 << 20));
        List<Integer> cuts = new ArrayList<>();
        for (int cut = chunker.nextCut(data, from, data.limit());
                cut >= 0;
                cut = chunker.nextCut(data, cut, data.limit())) {
            cuts.add(cut);
        }
        return cuts;
    }

    @Test
    void aWrappedKeyOpensWithItsSecretAlone() throws IOException {
        StoreKey first = StoreKey.generate(() -> new byte[] {1}, crypto).orElseThrow();
        StoreKey second = first.rewrapped(new byte[] {2});
        List<WrappedKey> both = List.of(first.wrapped(), second.wrapped());

        assertThat(StoreKey.unlock(() -> new byte[] {1}, both, crypto, "s")
                        .orElseThrow()
                        .wrapped())
                .isEqualTo(first.wrapped());
        assertThat(second.wrapped().unwrap(new byte[] {2}))
                .hasSize(32)
                .isEqualTo(first.wrapped().unwrap(new byte[] {1}));
        assertThatThrownBy(() -> StoreKey.unlock(() -> new byte[] {3}, both, crypto, "s"))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("wrong key");
    }

    @Test
    void aCostThatWouldExhaustTheHostIsNoKey() {
        ByteBuffer stored = ByteBuffer.allocate(WrappedKey.BYTES);
        WrappedKey.of(master, new byte[] {1}, 1, crypto).write(stored);

        assertThat(WrappedKey.read(stored.flip())).isNotNull();
        assertThat(WrappedKey.read(stored.flip().putInt(4, 1 << 30))).isNull();
    }

    @ParameterizedTest
    @ValueSource(strings = {" a b ", " a b \n", " a b \r\n", " a b \n\n", "\ufeff a b \r\n"})
    void whatEditorsAddToAPassPhraseDoesNotCount(String text, @TempDir Path folder) throws IOException {
        assertThat(new KeyFile(Files.writeString(folder.resolve("key"), text)).read())
                .isEqualTo(" a b ".getBytes(UTF_8));
    }

    @Test
    void aKeyFileThatWillNotDoIsNamed(@TempDir Path folder) throws IOException {
        byte[] large = new byte[(1 << 20) + 1];
        Arrays.fill(large, (byte) 1);

        assertThatThrownBy(new KeyFile(folder.resolve("none"))::read).hasMessageContaining("none is missing");
        assertThatThrownBy(new KeyFile(folder)::read).hasMessageContaining("not a regular file");
        assertThatThrownBy(new KeyFile(Files.write(folder.resolve("a"), large))::read)
                .hasMessageContaining("at most 1 MiB");
        assertThatThrownBy(new KeyFile(Files.writeString(folder.resolve("b"), "\n"))::read)
                .hasMessageContaining("b is empty");
    }
}
