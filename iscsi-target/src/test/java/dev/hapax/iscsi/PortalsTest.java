package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class PortalsTest extends TargetFixture {
    private static final String PREFIX = "iqn.2026-12.com.example:san1";

    @Test
    void aPrefixRenamesEveryTargetAndSnapshotsMayBeLeftOutOfDiscovery() throws IOException {
        catalog.snapshot("disk", "Monday");
        restart(new IscsiOptions(IscsiAccess.OPEN, PREFIX, false, false, List.of(), Map.of(), true));

        assertThat(Tool.output("iscsi-ls", portalUrl()).lines())
                .singleElement()
                .asString()
                .contains(PREFIX + ":disk ");
        assertThat(connect(ALICE).logIn(TargetNames.of(PREFIX, "disk@Monday")).loginStatus())
                .isZero();
        for (String wrong : List.of(DISK, PREFIX, PREFIX + ":disk::0", PREFIX + ":disk:monday", PREFIX + "-disk")) {
            assertThat(connect(ALICE).logIn(wrong).loginStatus()).as(wrong).isEqualTo(0x0203);
        }
    }

    @Test
    void discoveryGivesEveryPortalOrTheAdvertisedOnes() throws IOException {
        serveTwoPortals();
        String first = "127.0.0.1:" + server.addresses().get(0).getPort() + ",1";
        String second = "127.0.0.2:" + server.addresses().get(1).getPort() + ",1";
        assertThat(Tool.output("iscsi-ls", portalUrl())).contains(first, second);

        List<String> advertised = List.of("san.example:3260", "[2001:db8::1]:3261");
        reload(new IscsiOptions(IscsiAccess.OPEN, TargetNames.DEFAULT_PREFIX, true, false, advertised, Map.of(), true));

        RawInitiator host = connect(ALICE);
        host.logIn(null);
        assertThat(host.exchange(host.request(0x04, 0x80).withKeys(List.of("SendTargets=" + DISK)))
                        .keys())
                .containsExactly(
                        "TargetName=" + DISK, "TargetAddress=san.example:3260,1", "TargetAddress=[2001:db8::1]:3261,1");
    }

    @Test
    void anotherHostIsGivenOnlyAddressesThatItCanDial() {
        PortalGroup portals = new PortalGroup(network, catalog, IscsiOptions.of(IscsiAccess.OPEN, true), PATIENCE);
        portals.add(new InetSocketAddress("127.0.0.1", 1));
        portals.add(new InetSocketAddress("0.0.0.0", 2));
        portals.add(new InetSocketAddress("192.0.2.2", 3));

        assertThat(portals.advertisedTo(new InetSocketAddress("192.0.2.1", 2)))
                .containsExactly("192.0.2.1:2", "192.0.2.2:3");
    }

    @Test
    void twoPortalsShowOneDiskWithOneReservation() throws IOException {
        serveTwoPortals();
        RawInitiator first = session(ALICE);
        RawInitiator second = connect(server.addresses().get(1), ALICE, 2).open(DISK);
        RawInitiator bob = connect(server.addresses().get(1), BOB, 1).open(DISK);

        assertThat(Cdbs.designator(second)).isEqualTo(Cdbs.designator(first));
        assertThat(List.of(
                        Cdbs.reserveOut(first, 0, 0, 0, 0xa),
                        Cdbs.reserveOut(second, 0, 0, 0, 0xa),
                        Cdbs.reserveOut(first, 1, 5, 0xa, 0),
                        second.write(Cdbs.write(0, 1), noise(512)).result()))
                .containsOnly("GOOD");
        assertThat(bob.write(Cdbs.write(0, 1), noise(512)).result()).isEqualTo("CONFLICT");

        Cdbs.reserveOut(bob, 0, 0, 0, 0xb);
        assertThat(Cdbs.reserveOut(bob, 5, 5, 0xb, 0xa)).as("preempt and abort").isEqualTo("GOOD");
        for (RawInitiator path : List.of(first, second)) {
            assertThat(path.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2a05");
            assertThat(path.write(Cdbs.write(0, 1), noise(512)).result()).isEqualTo("CONFLICT");
        }
    }

    @Test
    void aPortalThatCannotBeHadFreesTheOthers() throws IOException {
        InetSocketAddress free =
                new InetSocketAddress("127.0.0.2", server.address().getPort());
        IscsiOptions options = IscsiOptions.of(IscsiAccess.OPEN, true);

        assertThatThrownBy(() -> IscsiServer.start(network, catalog, List.of(free, server.address()), options, false))
                .hasMessageContaining("cannot listen on 127.0.0.1");
        IscsiServer.start(network, catalog, List.of(free), options, false).close();
    }

    private void serveTwoPortals() throws IOException {
        addresses = List.of(new InetSocketAddress("127.0.0.1", 0), new InetSocketAddress("127.0.0.2", 0));
        restart(IscsiAccess.OPEN);
    }
}
