package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ChapTest extends TargetFixture {
    private static final ChapCredentials HOSTS = new ChapCredentials("host", "secret-of-hosts");
    private static final ChapCredentials ALICES = new ChapCredentials("alice", "secret-of-alice");
    private static final ChapCredentials TARGET = new ChapCredentials("target", "secret-of-target");

    @BeforeEach
    void requireChap() throws IOException {
        restart(new IscsiAccess(HOSTS, TARGET, Map.of()));
    }

    @ParameterizedTest
    @CsvSource({
        "host, secret-of-hosts, , true",
        "host, secret-of-hosts, secret-of-target, true",
        "host, secret-of-hosts, not-the-targets-secret, false",
        "host, not-the-hosts-secret, , false",
        "other, secret-of-hosts, , false",
        "target, secret-of-target, , false"
    })
    void libiscsiGetsInOnlyWithTheRightSecrets(String user, String secret, String targetSecret, boolean admitted) {
        Tool inquiry = Tool.of("iscsi-inq", portalUrl() + "/" + DISK + "/0")
                .env("LIBISCSI_CHAP_USERNAME", user)
                .env("LIBISCSI_CHAP_PASSWORD", secret);
        if (targetSecret != null) {
            inquiry.env("LIBISCSI_CHAP_TARGET_USERNAME", "target").env("LIBISCSI_CHAP_TARGET_PASSWORD", targetSecret);
        }

        assertThat(inquiry.run().all()).contains(admitted ? "Vendor:HAPAX" : "Login Failed");
    }

    @ParameterizedTest
    @CsvSource({"5, MD5", "6, SHA-1", "7, SHA-256", "8, SHA3-256"})
    void everyAlgorithmWorksWithBase64(int code, String algorithm) throws Exception {
        RawInitiator host = connect(ALICE);
        Frame challenge = challenge(host, "99," + code + ",5");
        String response = "CHAP_R=0b" + Base64.getEncoder().encodeToString(respond(challenge, algorithm));

        assertThat(host.loginStep(0x83, List.of("CHAP_N=host", response)).flags())
                .isEqualTo(0x83);
    }

    @Test
    void theSecurityStageCannotBeSkippedEvenForDiscoveryOrToLearnNames() throws IOException {
        assertThat(connect(ALICE).logIn(DISK).loginStatus()).isEqualTo(0x0201);
        assertThat(connect(ALICE).logIn(null).loginStatus()).isEqualTo(0x0201);
        assertThat(connect(ALICE).logIn(TargetNames.of("none")).loginStatus()).isEqualTo(0x0201);

        RawInitiator host = connect(ALICE);
        challenge(host, "5");
        assertThat(host.loginStep(0x83, List.of()).flags()).as("no transit").isZero();
        assertThat(host.loginStep(0x87, List.of()).loginStatus()).isEqualTo(0x0200);
        assertThat(catalog.clients()).isEmpty();
    }

    @Test
    void aReflectedChallengeAndAReplayedResponseAreRefused() throws Exception {
        RawInitiator host = connect(ALICE);
        Frame challenge = challenge(host, "5");
        String response = "CHAP_R=0x" + HexFormat.of().formatHex(respond(challenge, "MD5"));
        List<String> reflection = List.of("CHAP_N=host", response, "CHAP_I=1", "CHAP_C=" + challenge.value("CHAP_C"));
        RawInitiator replay = connect(ALICE);
        challenge(replay, "5");

        assertThat(host.loginStep(0x81, reflection).loginStatus()).isEqualTo(0x0201);
        assertThat(replay.loginStep(0x81, List.of("CHAP_N=host", response)).loginStatus())
                .isEqualTo(0x0201);
    }

    @Test
    void anInitiatorWithASecretOfItsOwnNeedsThatOneAndNobodyElseCanUseIt() throws IOException {
        Map<String, ChapCredentials> own = Map.of(ALICE.toUpperCase(Locale.ROOT), ALICES);
        restart(new IscsiAccess(HOSTS, TARGET, Map.of(), own));

        assertThat(List.of(getsIn(ALICE, ALICES), getsIn(BOB, HOSTS))).containsOnly(true);
        assertThat(List.of(getsIn(ALICE, HOSTS), getsIn(BOB, ALICES))).containsOnly(false);

        restart(new IscsiAccess(null, TARGET, Map.of(), own));

        assertThat(getsIn(ALICE, ALICES)).isTrue();
        assertThat(List.of(getsIn(BOB, HOSTS), getsIn(BOB, ALICES))).containsOnly(false);
        assertThat(connect(BOB).logIn(null).loginStatus()).isEqualTo(0x0201);
        assertThatThrownBy(() -> new IscsiAccess(null, ALICES, Map.of(), own)).hasMessageContaining("must differ");
    }

    @Test
    void aChangedSecretHoldsForLoginsAndARemovedUserLosesItsSession() throws Exception {
        RawInitiator running = connect(ALICE);
        running.loginStep(0x83, answer(challenge(running, "5")));
        RawInitiator halfway = connect(BOB);
        Frame challenge = challenge(halfway, "5");
        ChapCredentials renewed = new ChapCredentials("host", "a-renewed-secret");

        reload(IscsiOptions.of(new IscsiAccess(renewed, null, Map.of()), true));

        assertThat(running.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2900");
        assertThat(halfway.loginStep(0x83, answer(challenge)).loginStatus()).isEqualTo(0x0201);
        assertThat(getsIn(BOB, HOSTS)).isFalse();
        assertThat(getsIn(BOB, renewed)).isTrue();

        reload(IscsiOptions.of(new IscsiAccess(null, null, Map.of(), Map.of(BOB, renewed)), true));

        assertThat(running.isClosedByTarget()).isTrue();
    }

    @Test
    void weakSettingsAreRefusedAndSecretsNeverPrinted() {
        assertThatThrownBy(() -> new ChapCredentials("host", "tiny"))
                .hasMessageContaining("12")
                .hasMessageNotContaining("tiny");
        assertThatThrownBy(() -> new IscsiAccess(HOSTS, HOSTS, Map.of())).hasMessageContaining("must differ");
        assertThatThrownBy(() -> new IscsiAccess(null, TARGET, Map.of())).hasMessageContaining("initiators too");
        assertThat(new IscsiAccess(HOSTS, TARGET, Map.of()).toString()).doesNotContain("secret-of");
    }

    private boolean getsIn(String initiator, ChapCredentials credentials) {
        return Tool.of("iscsi-inq", "-i", initiator, portalUrl() + "/" + DISK + "/0")
                .env("LIBISCSI_CHAP_USERNAME", credentials.user())
                .env("LIBISCSI_CHAP_PASSWORD", credentials.secret())
                .run()
                .all()
                .contains("Vendor:HAPAX");
    }

    private static List<String> answer(Frame challenge) throws NoSuchAlgorithmException {
        return List.of("CHAP_N=host", "CHAP_R=0x" + HexFormat.of().formatHex(respond(challenge, "MD5")));
    }

    private static Frame challenge(RawInitiator host, String algorithms) throws IOException {
        List<String> first = new ArrayList<>(host.identity(DISK));
        first.add("AuthMethod=None,CHAP");
        assertThat(host.loginStep(0x81, first).flags()).as("no transit").isZero();
        return host.loginStep(0x00, List.of("CHAP_A=" + algorithms));
    }

    private static byte[] respond(Frame challenge, String algorithm) throws NoSuchAlgorithmException {
        MessageDigest digest = MessageDigest.getInstance(algorithm);
        digest.update((byte) Integer.parseInt(challenge.value("CHAP_I")));
        digest.update(HOSTS.secret().getBytes(StandardCharsets.UTF_8));
        return digest.digest(Cdbs.bytes(challenge.value("CHAP_C").substring(2)));
    }
}
