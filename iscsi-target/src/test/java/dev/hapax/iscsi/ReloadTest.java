package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class ReloadTest extends TargetFixture {
    @Test
    void nothingChangesUntilTheResultIsRunAndThenOnlyThoseWhoLostAccessAreDropped() throws IOException {
        RawInitiator alice = session(ALICE);
        RawInitiator bob = session(BOB);

        Runnable change = server.prepare(only(ALICE));
        assertThat(bob.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
        change.run();

        assertThat(bob.isClosedByTarget()).isTrue();
        assertThat(connect(BOB).logIn(DISK).loginStatus()).isEqualTo(0x0202);
        assertThat(alice.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void aLoginThatWasAuthorizedBeforeTheChangeGetsNoSession() throws IOException {
        RawInitiator bob = connect(BOB);
        bob.loginStep(0x04, bob.identity(DISK));

        reload(only(ALICE));

        bob.loginStep(0x87, List.of());
        assertThat(bob.isClosedByTarget()).isTrue();
    }

    @Test
    void turningChapOnDropsThoseWhoProvedNothing() throws IOException {
        RawInitiator host = session(ALICE);

        reload(IscsiOptions.of(new IscsiAccess(new ChapCredentials("host", "secret-of-hosts"), null, Map.of()), true));

        assertThat(host.isClosedByTarget()).isTrue();
    }

    @Test
    void theWriteBackChoiceHoldsForOpenSessions() throws IOException {
        RawInitiator host = session(ALICE);

        reload(IscsiOptions.of(IscsiAccess.OPEN, false));

        host.write(Cdbs.write(0, 1), noise(512)).good();
        assertThat(catalog.count(MemoryCatalog.Operation.FLUSH)).isEqualTo(1);
    }

    @Test
    void aNewPrefixAndAPortalThatWouldBeOpenToAllAreRefused() throws IOException {
        PortalGroup portals = new PortalGroup(network, catalog, only(ALICE), PATIENCE);
        try (IscsiServer guarded = IscsiServer.start(portals, addresses, false, Ticker.every(PATIENCE))) {
            portals.add(new InetSocketAddress("192.0.2.1", 3260)); // as if it listened there

            assertThatThrownBy(() -> guarded.prepare(IscsiOptions.of(IscsiAccess.OPEN, true)))
                    .isInstanceOf(RefusedException.class)
                    .hasMessageContaining("192.0.2.1:3260 would be open to anyone");
        }
        IscsiOptions renamed =
                new IscsiOptions(IscsiAccess.OPEN, "iqn.2026-12.test", true, false, List.of(), Map.of(), true);
        assertThatThrownBy(() -> server.prepare(renamed)).hasMessageContaining("needs a restart");
    }

    @Test
    void aDetachEndsTheSessionsOfOneVolume() throws IOException {
        catalog.add("other", 512);
        RawInitiator host = session(ALICE);
        RawInitiator elsewhere = connect(ALICE).open(TargetNames.of("other"));

        catalog.disconnect("disk");

        assertThat(host.isClosedByTarget()).isTrue();
        eventually(() -> catalog.clients().size() == 1);
        assertThat(elsewhere.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    private static IscsiOptions only(String initiator) {
        return IscsiOptions.of(new IscsiAccess(null, null, Map.of("disk", List.of(initiator))), true);
    }
}
