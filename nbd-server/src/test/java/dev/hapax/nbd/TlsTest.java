package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.ABORT;
import static dev.hapax.nbd.Messages.ACK;
import static dev.hapax.nbd.Messages.EINVAL;
import static dev.hapax.nbd.Messages.ERR_INVALID;
import static dev.hapax.nbd.Messages.ERR_TLS_REQD;
import static dev.hapax.nbd.Messages.EXPORT_NAME;
import static dev.hapax.nbd.Messages.LIST;
import static dev.hapax.nbd.Messages.LIST_CONTEXTS;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.STARTTLS;
import static dev.hapax.nbd.Messages.STATUS;
import static dev.hapax.nbd.Messages.STRUCTURED_REPLY;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.contexts;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.option;
import static dev.hapax.nbd.Messages.random;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.testkit.Authority;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class TlsTest extends ServerFixture {
    private Authority authority;
    private Path certificates;

    @BeforeEach
    void issue() throws IOException {
        authority = new Authority(folder, "ca");
        certificates = authority.server();
        tls = new TlsOptions(certificates, true, false);
    }

    @Test
    void whenTlsIsRequiredOnlyAbortIsAnsweredBeforeIt() throws IOException {
        Client client = greeted();
        for (byte[] option : List.of(
                option(LIST),
                go("disk"),
                option(STRUCTURED_REPLY),
                option(11, "unknown"),
                contexts(LIST_CONTEXTS, "disk"))) {
            assertThat(client.outcome(option)).isEqualTo(ERR_TLS_REQD);
        }
        assertThat(greeted().outcome(option(ABORT))).isEqualTo(ACK);
        Client old = greeted();
        old.send(option(EXPORT_NAME, "disk"));
        assertThat(old.isClosedByServer()).isTrue();

        client.startTls(certificates);

        assertThat(client.outcome(option(STARTTLS))).isEqualTo(ERR_INVALID);
        assertThat(client.go("disk").call(WRITE, 3, 5 * MIB).error()).isZero();
        assertThat(client.call(READ, 3, 5 * MIB).data()).isEqualTo(random(5 * MIB));
    }

    @Test
    void aClientMayUpdateTheKeysAsOftenAsItLikes() throws IOException {
        Client client = greeted().startTls(certificates).go("disk");
        byte[] data = random(64 * KIB);

        for (int i = 0; i < 50; i++) {
            client.request(WRITE, i * MIB, 2L * data.length);
            client.send(data);
            client.updateKeys();
            client.send(data);
        }

        for (int i = 0; i < 50; i++) {
            assertThat(client.reply().error()).isZero();
        }
        assertThat(client.call(READ, 49 * MIB + data.length, data.length).data())
                .isEqualTo(data);
    }

    @Test
    void startTlsForgetsEarlierNegotiation() throws IOException {
        tls = new TlsOptions(certificates, false, false);
        Client simple = greeted()
                .structured("disk", "base:allocation")
                .startTls(certificates)
                .go("disk");

        assertThat(simple.call(READ, 0, 512).chunks()).isEmpty();
        assertThat(simple.call(STATUS, 0, 512).error()).isEqualTo(EINVAL);
        assertThat(open().call(READ, 0, 512).error())
                .as("plain text is still served")
                .isZero();
    }

    @Test
    void plainTextAfterStartTlsIsNeverTakenForTheClients() throws IOException {
        Client client = greeted();

        client.send(option(STARTTLS), go("disk"));

        assertThat(client.isClosedByServer()).isTrue();
    }

    @Test
    void onlyValidClientCertificatesAreAcceptedAndTheirNamesDecideAccess() throws IOException {
        tls = new TlsOptions(certificates, true, true);
        access = List.of(
                new AccessRule("disk", "cert:alice", Access.READ_WRITE),
                new AccessRule("disk", "cert:bob.example", Access.READ_ONLY));
        Path revoked = authority.client("alice");
        authority.revoke(revoked, certificates);
        Path anonymous = authority.trustedBy(Files.createDirectory(folder.resolve("anonymous")));
        Path foreign = authority.trustedBy(new Authority(folder, "other").client("alice"));

        assertThat(describe(authority.client("alice")).orFail().out()).contains("is_read_only: false");
        assertThat(describe(authority.client("bob")).orFail().out()).contains("is_read_only: true");
        for (Path client :
                List.of(authority.client("carol"), authority.client("alice", -1), revoked, anonymous, foreign)) {
            assertThat(describe(client).status()).as("%s", client).isEqualTo(1);
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "--key-type=rsa --bits=2048",
                "--key-type=ed25519",
                "--key-type=ecdsa --pkcs8 --password=",
                "--curve=secp521r1 --key-type=ecdsa"
            })
    void keysOfEachKindThatCerttoolWritesAreRead(String options) throws IOException {
        tls = new TlsOptions(authority.server(1, options.split(" ")), true, false);

        assertThat(describe(authority.client("alice")).orFail().out()).contains("with TLS");
    }

    @Test
    void unusableFilesAreNamedWithTheCause() throws IOException {
        Path key = certificates.resolve("server-key.pem");
        tls = new TlsOptions(certificates, true, true);

        Files.writeString(certificates.resolve("ca-crl.pem"), "-----BEGIN X509 CRL-----\nAAAA\n-----END X509 CRL-----");
        assertRefused("ca-crl.pem", "malformed");
        Files.delete(certificates.resolve("ca-cert.pem"));
        assertRefused("ca-cert.pem", "is missing");
        Files.copy(authority.server().resolve("server-key.pem"), key, StandardCopyOption.REPLACE_EXISTING);
        assertRefused("server-key.pem", "does not belong to the certificate");
        Tool.output(
                "certtool", "--generate-privkey", "--key-type=ecdsa", "--pkcs8", "--password=secret", "--outfile", key);
        assertRefused("server-key.pem", "password");
        Files.writeString(key, "not a key");
        assertRefused("server-key.pem", "no PRIVATE KEY");
        tls = new TlsOptions(authority.server(-1, "--key-type=ecdsa"), true, false);
        assertRefused("server-cert.pem", "renew it");
    }

    private void assertRefused(String file, String cause) {
        assertThatThrownBy(this::server).isInstanceOf(RefusedException.class).hasMessageContainingAll(file, cause);
    }

    private Tool.Result describe(Path client) throws IOException {
        return Tool.of("nbdinfo", "--no-content", "nbds://127.0.0.1:" + port() + "/disk?tls-certificates=" + client)
                .run();
    }
}
