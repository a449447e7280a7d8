package dev.hapax.iscsi;

import dev.hapax.testkit.Fuzz;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class FuzzTest {
    private static final List<String> OFFERS =
            List.of("InitiatorName=iqn.a", "TargetName=" + TargetFixture.DISK, "InitialR2T=No", "MaxBurstLength=0x200");

    @Test
    @Tag("heavy")
    void thePduParserAndWhatIsBehindItSurviveAnyBytes() throws IOException {
        Fuzz.run(StreamFuzzer.class, streams());
    }

    @Test
    @Tag("heavy")
    void theKeyParserAndChapSurviveAnyText() throws IOException {
        Fuzz.run(
                KeyFuzzer.class,
                Stream.of(
                                String.join("\0", OFFERS),
                                "AuthMethod=CHAP\nCHAP_A=5,7\nCHAP_N=host\0CHAP_R=0x1f\0CHAP_I=1\0CHAP_C=0bAAAA")
                        .map(text -> text.getBytes(StandardCharsets.UTF_8))
                        .toList());
    }

    @Test
    @Tag("heavy")
    void theDiskSurvivesAnyCommand() throws IOException {
        String copyList =
                "07000020 00000000 0000001c 00000000 e4" + "00".repeat(29) + "0200 02000018" + "00".repeat(24);
        Fuzz.run(
                CommandFuzzer.class,
                Stream.of(
                                "42 00 0000000000 0018 00 000000000000 0016 0010 00000000 0000000000000000 00000008 00000000",
                                "83 00 0000000000000000 0000004c 0000" + copyList,
                                "5f 06 00 0000 00000018 00 000000000000" + "01".repeat(24),
                                "15 10 0000 18 00 00000000000000000000 00000000 0812" + "00".repeat(18),
                                "9e 12 0000000000000000 00000100 0000",
                                "a3 0c 82 9e 0012 00000100 0000 00000000")
                        .map(Cdbs::bytes)
                        .toList());
    }

    static List<byte[]> streams() {
        Frame login = Frame.of(0x43, 0x87).withKeys(OFFERS);
        Frame write =
                Frame.of(0x01, 0x21).set(16, 1).set(20, 512).set(32, 0x0a000000).set(36, 0x01000000);
        Frame data = Frame.of(0x05, 0x80).set(16, 1).set(20, -1).with(new byte[512]);
        Frame text = Frame.of(0x44, 0x80).set(20, -1).withKeys(List.of("SendTargets="));
        return List.of(
                stream(login, write, data, Frame.of(0x46, 0x80)),
                stream(login, write, Frame.of(0x42, 0x81).set(20, 1), Frame.of(0x42, 0x85)),
                stream(login, text, Frame.of(0x40, 0x80).with(new byte[5])));
    }

    private static byte[] stream(Frame... frames) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        Stream.of(frames).forEach(frame -> bytes.writeBytes(frame.encode(false)));
        return bytes.toByteArray();
    }
}
