package dev.hapax.core;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class FingerprintKindTest {
    @ParameterizedTest
    @CsvSource({
        "SHA256, ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        "SHA1, a9993e364706816aba3e25717850c26c9cd0d89d000000000000000000000000"
    })
    void digestsTheRemainingBytes(FingerprintKind kind, String expected) {
        ByteBuffer chunk = StandardCharsets.US_ASCII.encode("xabc").position(1);
        assertThat(kind.newFingerprinter().of(chunk))
                .isEqualTo(Fingerprint.read(ByteBuffer.wrap(HexFormat.of().parseHex(expected)), 0));
        assertThat(chunk.position()).isOne();
    }
}
