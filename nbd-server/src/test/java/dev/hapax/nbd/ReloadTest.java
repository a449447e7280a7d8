package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.EPERM;
import static dev.hapax.nbd.Messages.ERR_TLS_REQD;
import static dev.hapax.nbd.Messages.ERR_UNKNOWN;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.TRIM;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.random;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.testkit.Authority;
import dev.hapax.testkit.MemoryCatalog.Gate;
import dev.hapax.testkit.MemoryCatalog.Operation;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What an administrator does to the clients of a running server: a reload, and a detach. */
class ReloadTest extends ServerFixture {
    @Test
    void onlyClientsThatLoseTheirAccessAreDisconnected() throws IOException {
        Client keeps = open();
        Client loses = greeted().go("default");
        Client losesBitmap = openStructured("qemu:dirty-bitmap:empty");
        Client negotiating = greeted();
        access = List.of(new AccessRule("*@*", "*", Access.NONE), new AccessRule("disk", "*", Access.READ_WRITE));

        Runnable reload = server().prepare(options());
        assertThat(loses.call(WRITE, 0, 512).error()).as("when only prepared").isZero();
        reload.run();

        assertThat(loses.isClosedByServer()).isTrue();
        assertThat(losesBitmap.isClosedByServer()).isTrue();
        assertThat(negotiating.outcome(go("default"))).isEqualTo(ERR_UNKNOWN);
        assertThat(keeps.call(WRITE, 0, 512).error()).isZero();
    }

    @Test
    void writeAccessEndsEvenForAWriteThatHasBegunAndCanBeGivenBack() throws IOException {
        Client client = open();
        client.request(WRITE, 0, 1024);
        client.send(random(512));
        until(() -> network.budget().usedBytes() == 1024);

        access = List.of(new AccessRule("*", "*", Access.READ_ONLY));
        reload();

        client.send(random(512));
        assertThat(client.reply().error()).isEqualTo(EPERM);
        assertThat(client.call(TRIM, 0, 512).error()).isEqualTo(EPERM);
        assertThat(client.call(READ, 0, 1024).data()).containsOnly(0);
        access = List.of();
        reload();
        assertThat(client.call(WRITE, 0, 512).error()).isZero();
    }

    @Test
    void tlsIsTurnedOnRenewedAndTightened() throws IOException {
        Client plain = open();
        Path first = new Authority(folder, "first").server();
        tls = new TlsOptions(first, false, false);
        reload();
        Client encrypted = greeted().startTls(first).go("disk");
        assertThat(plain.call(READ, 0, 512).error()).isZero();

        Path second = new Authority(folder, "second").server();
        tls = new TlsOptions(second, true, false);
        reload();
        assertThat(plain.isClosedByServer()).isTrue();
        assertThat(greeted().outcome(go("disk"))).isEqualTo(ERR_TLS_REQD);
        assertThat(encrypted.call(WRITE, 0, 512).error()).isZero();
        Client negotiating = greeted().startTls(second);

        tls = new TlsOptions(second, true, true);
        reload();
        assertThat(encrypted.isClosedByServer()).isTrue();
        negotiating.send(go("disk"));
        assertThat(negotiating.isClosedByServer()).isTrue();
    }

    @Test
    void aCertificateThatIsRevokedOrLosesItsAuthorityLosesItsConnection() throws IOException {
        Authority authority = new Authority(folder, "ca");
        Path own = authority.server();
        Path alice = authority.client("alice");
        Path bob = authority.client("bob");
        tls = new TlsOptions(own, true, true);
        Client revoked = greeted().startTlsWithCertificate(alice).go("disk");
        Client other = greeted().startTlsWithCertificate(bob).go("disk");

        authority.revoke(alice, own);
        reload();
        assertThat(revoked.isClosedByServer()).isTrue();
        assertThat(other.call(WRITE, 0, 512).error()).isZero();
        assertThat(nbdinfo(alice).status()).isOne();
        nbdinfo(bob).orFail();

        new Authority(folder, "next").trustedBy(own);
        reload();
        assertThat(other.isClosedByServer()).isTrue();
    }

    @Test
    void aCertificateThatHasExpiredSinceItWasShownKeepsItsConnection() throws IOException {
        Authority authority = new Authority(folder, "ca");
        Tls offer = new Tls(new TlsOptions(authority.server(), true, true));
        var chain = Pem.certificates(authority.client("alice", -1).resolve("client-cert.pem"));
        Instant now = Instant.now();

        assertThat(offer.objection(new Peer.Credentials(chain, Set.of(), now.minus(Duration.ofDays(2)))))
                .isEmpty();
        assertThat(offer.objection(new Peer.Credentials(chain, Set.of(), now))).isPresent();
    }

    @Test
    void wrongOptionsChangeNothing() throws IOException {
        Client client = open();
        Path certificates = new Authority(folder, "ca").server();
        Files.writeString(certificates.resolve("server-key.pem"), "not a key");
        tls = new TlsOptions(certificates, true, false);
        access = List.of(new AccessRule("*", "*", Access.NONE));
        NbdOptions exposed = new NbdOptions(
                List.of(new InetSocketAddress("0.0.0.0", port())), Optional.empty(), List.of(), false, limits);

        assertThatThrownBy(this::reload).isInstanceOf(RefusedException.class).hasMessageContaining("server-key.pem");
        assertThatThrownBy(() -> server().prepare(exposed)).hasMessageContaining("--insecure");

        assertThat(client.call(WRITE, 0, 512).error()).isZero();
        assertThat(open().call(WRITE, 0, 512).error()).isZero();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void detachFreesAVolumeFromClientsThatNeitherReadNorWrite(boolean encrypted) throws IOException {
        Path certificates = new Authority(folder, "ca").server();
        tls = new TlsOptions(certificates, false, false);
        for (int command : new int[] {READ, WRITE}) {
            (encrypted ? greeted().startTls(certificates) : greeted())
                    .go("disk")
                    .request(command, 0, 24 * MIB);
        }
        Client idle = open();
        until(() -> network.budget().usedBytes() == 48 * MIB && catalog.count(Operation.READ) == 1);

        disconnects.forEach(Runnable::run);

        until(() -> catalog.clients().isEmpty());
        assertThat(idle.isClosedByServer()).isTrue();
    }

    @Test
    void detachWaitsForRunningCallsAndMayComeAgainAfterTheEnd() throws IOException {
        Gate gate = block(Operation.WRITE);
        Client client = open();
        client.write(0, random(512));
        client.write(0, new byte[512]);
        until(() -> gate.arrivals() == 1 && network.budget().usedBytes() == 1024);

        disconnects.forEach(Runnable::run);
        assertThat(client.isClosedByServer()).isTrue();
        open().call(READ, MIB, 512);
        assertThat(catalog.clients()).hasSize(2);
        gate.close();

        until(() -> catalog.clients().size() == 1);
        assertThat(catalog.bytes("disk", 0, 512)).isEqualTo(random(512));
        server().close();
        network.close();
        disconnects.forEach(Runnable::run);
    }

    private void reload() throws IOException {
        server().prepare(options()).run();
    }

    private Tool.Result nbdinfo(Path client) throws IOException {
        return Tool.of("nbdinfo", "--size", "nbds://127.0.0.1:" + port() + "/disk?tls-certificates=" + client)
                .run();
    }
}
