package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.EPERM;
import static dev.hapax.nbd.Messages.ERR_UNKNOWN;
import static dev.hapax.nbd.Messages.EXPORT_NAME;
import static dev.hapax.nbd.Messages.INFO;
import static dev.hapax.nbd.Messages.LIST;
import static dev.hapax.nbd.Messages.LIST_CONTEXTS;
import static dev.hapax.nbd.Messages.SET_CONTEXTS;
import static dev.hapax.nbd.Messages.TRIM;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.ZERO;
import static dev.hapax.nbd.Messages.contexts;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.option;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.net.InetAddresses;
import dev.hapax.core.RefusedException;
import dev.hapax.core.net.Warnings;
import dev.hapax.testkit.Authority;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AccessTest extends ServerFixture {
    @Test
    void aClientCannotTellAHiddenVolumeFromAMissingOne() throws IOException {
        access = List.of(
                new AccessRule("default", "127.0.0.0/8", Access.READ_WRITE),
                new AccessRule("*", "unix", Access.READ_WRITE));
        Client client = greeted().structured("");

        assertThat(client.names(option(LIST))).containsExactly("default");
        for (Function<String, byte[]> option : List.<Function<String, byte[]>>of(
                Messages::go,
                name -> option(INFO, name.length(), name, (short) 0),
                name -> contexts(LIST_CONTEXTS, name),
                name -> contexts(SET_CONTEXTS, name, "base:allocation"))) {
            assertThat(client.outcome(option.apply("disk"))).isEqualTo(ERR_UNKNOWN);
            assertThat(client.ask(option.apply("disk@empty"))).isEqualTo(client.ask(option.apply("missing")));
        }
        client.send(option(EXPORT_NAME, "disk"));
        assertThat(client.isClosedByServer()).isTrue();
        assertThat(Tool.output("nbdinfo", "--size", "nbd+unix:///disk?socket=" + folder.resolve("socket")))
                .isEqualTo(SIZE + "\n");
    }

    @Test
    void theEmptyNameIsCheckedAsDefault() throws IOException {
        access = List.of(new AccessRule("default", "*", Access.NONE), new AccessRule("*", "*", Access.READ_WRITE));

        assertThat(greeted().outcome(go(""))).isEqualTo(ERR_UNKNOWN);
    }

    @Test
    void readOnlyAccessIsAdvertisedAndEnforcedAndHiddenSnapshotsHaveNoBitmap() throws IOException {
        access = List.of(new AccessRule("disk@*", "*", Access.NONE), new AccessRule("disk", "*", Access.READ_ONLY));
        Client client = greeted();

        assertThat(client.names(contexts(LIST_CONTEXTS, "disk"))).containsExactly("base:allocation");
        assertThat(client.ask(go("disk")).get(0).data().getShort(10) & 2).isEqualTo(2);
        for (int command : new int[] {WRITE, TRIM, ZERO}) {
            assertThat(client.call(command, 0, 512).error()).isEqualTo(EPERM);
        }
    }

    @ParameterizedTest
    @CsvSource({
        "vm-*, *, vm-1, 192.0.2.7, true",
        "vm-*, *, vm-1@monday, 192.0.2.7, true",
        "vm, *, vm-1, 192.0.2.7, false",
        "vm, *, VM, 192.0.2.7, false",
        "a.b, *, axb, 192.0.2.7, false",
        "*-gold, *, secret@not-gold, 192.0.2.7, false",
        "*@*, *, vm, 192.0.2.7, false",
        "*, 192.0.2.7, vm, 192.0.2.7, true",
        "*, 192.0.2.6, vm, 192.0.2.7, false",
        "*, 192.0.2.0/25, vm, 192.0.2.127, true",
        "*, 192.0.2.0/25, vm, 192.0.2.128, false",
        "*, 192.0.2.0/24, vm, ::ffff:192.0.2.7, true",
        "*, 0.0.0.0/0, vm, ::1, false",
        "*, 2001:db8::/32, vm, 2001:db8:1::7, true",
        "*, 2001:db8::/32, vm, 2001:db9::7, false",
        "*, unix, vm, 127.0.0.1, false",
        "*, cert:alice, vm, 192.0.2.7, true",
        "*, cert:ali, vm, 192.0.2.7, false"
    })
    void rulesMatchWholeNamesAndNetworks(String volume, String client, String device, String address, boolean matches) {
        List<AccessRule> rules = List.of(new AccessRule(volume, client, Access.READ_ONLY));
        Peer peer = new Peer(
                InetAddresses.forString(address), new Peer.Credentials(List.of(), Set.of("alice"), Instant.EPOCH));

        assertThat(AccessRule.decide(rules, peer, device)).isEqualTo(matches ? Access.READ_ONLY : Access.NONE);
    }

    @ParameterizedTest
    @CsvSource({"'', *", "a b, *", "vm, alice", "vm, cert:", "vm, 192.0.2.0/33", "vm, 192.0.2.0/", "vm, host.example"})
    void aMalformedRuleIsRefusedWithWhatToWrite(String volume, String client) {
        assertThatThrownBy(() -> new AccessRule(volume, client, Access.NONE))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageContaining("; write ");
    }

    /** Only the check runs, so nothing is bound. */
    @Test
    void listeningBeyondLoopbackNeedsRequiredTlsOrRulesOrTheFlag() throws IOException {
        Path certificates = new Authority(folder, "ca").server();
        List<AccessRule> rules = List.of(new AccessRule("*", "192.0.2.7", Access.READ_ONLY));

        assertThatThrownBy(() -> checkWildcard(null, List.of(), false)).hasMessageContaining("--insecure");
        assertThatThrownBy(() -> checkWildcard(new TlsOptions(certificates, false, true), List.of(), false))
                .hasMessageContaining("--insecure");
        checkWildcard(new TlsOptions(certificates, true, true), List.of(), false);
        checkWildcard(null, rules, false);
        checkWildcard(null, List.of(), true);
    }

    @Test
    void aRuleThatCouldNeverMatchIsRefused() {
        access = List.of(new AccessRule("*", "cert:mallory", Access.NONE));

        assertThatThrownBy(this::server)
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("names a certificate");
    }

    @Test
    void textFromClientsCannotForgeALineOfTheLog() {
        assertThat(Warnings.printable("CN=é\r\nWARN \u001b[2J")).isEqualTo("CN=é??WARN ?[2J");
    }

    private void checkWildcard(TlsOptions offer, List<AccessRule> rules, boolean flag) throws IOException {
        NbdServer.check(
                new NbdOptions(List.of(new InetSocketAddress(0)), Optional.ofNullable(offer), rules, flag, limits));
    }
}
