package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LoginTest extends TargetFixture {
    @Test
    void aLoginMayArriveAByteAtATimeThroughTheSecurityStageWithAnyIsid() throws IOException {
        RawInitiator host = connect(ALICE, 0xffff_ffff_ffffL).byteByByte();
        List<String> first = new ArrayList<>(host.identity(DISK.toUpperCase(Locale.ROOT)));
        first.add("AuthMethod=CHAP,None");

        Frame security = host.loginStep(0x81, first);
        Frame last = host.loginStep(0x87, List.of("HeaderDigest=CRC32C", "DataDigest=CRC32C"));

        assertThat(security.flags()).isEqualTo(0x81);
        assertThat(security.keys()).containsExactly("TargetPortalGroupTag=1", "AuthMethod=None");
        assertThat(last.flags()).isEqualTo(0x87);
        assertThat(last.header().getLong(8) >>> 16).isEqualTo(0xffff_ffff_ffffL);
        assertThat(last.header().getShort(14)).as("TSIH").isNotZero();
        assertThat(host.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2900");
        host.write(Cdbs.write(0, 4), noise(2048)).good();
        assertThat(catalog.bytes("disk", 0, 2048)).isEqualTo(noise(2048));
    }

    @Test
    void offersAreAnsweredByEachKeysRule() throws IOException {
        String offers = """
                HeaderDigest=X-other,None,CRC32C DataDigest=X-other FirstBurstLength=262144 MaxBurstLength=0x8000
                InitialR2T=No ImmediateData=maybe MaxConnections=8 ErrorRecoveryLevel=2 DefaultTime2Retain=20
                DefaultTime2Wait=2 MaxOutstandingR2T=16 DataPDUInOrder=No IFMarker=No X-com.example.key=1
                MaxRecvDataSegmentLength=4096 InitiatorAlias=alice""";
        String answers = """
                TargetPortalGroupTag=1 HeaderDigest=None DataDigest=Reject FirstBurstLength=32768 MaxBurstLength=32768
                InitialR2T=No ImmediateData=Reject MaxConnections=1 ErrorRecoveryLevel=0 DefaultTime2Retain=0
                DefaultTime2Wait=2 MaxOutstandingR2T=1 DataPDUInOrder=Yes IFMarker=No X-com.example.key=NotUnderstood
                MaxRecvDataSegmentLength=262144""";

        assertThat(connect(ALICE).logIn(DISK, offers.split("\\s")).keys()).containsExactly(answers.split("\\s"));
    }

    @Test
    void keysMaySpanRequests() throws IOException {
        RawInitiator host = connect(ALICE);
        Frame start = host.loginRequest(0x44).with("InitiatorName=iqn.20".getBytes(StandardCharsets.UTF_8));

        assertThat(host.exchange(start).flags()).isEqualTo(0x04);
        assertThat(host.loginStep(0x87, List.of("26-12.test:bob", "TargetName=" + DISK))
                        .flags())
                .isEqualTo(0x87);
        assertThat(catalog.clients()).singleElement().asString().endsWith(BOB);
    }

    @ParameterizedTest
    @CsvSource({
        "0x87, InitiatorName=a TargetName=iqn.2026-12.dev.hapax:none, 0x0203",
        "0x87, InitiatorName=a, 0x0207",
        "0x87, SessionType=Discovery, 0x0207",
        "0x87, InitiatorName=a SessionType=Other, 0x0209",
        "0x87, InitiatorName=a\u001b[0m SessionType=Discovery, 0x0200",
        "0x87, InitiatorName=a InitiatorName=b SessionType=Discovery, 0x0200",
        "0x87, InitiatorName=a SessionType=Discovery MaxRecvDataSegmentLength=0, 0x0200",
        "0x87, InitiatorName, 0x0200",
        "0x86, InitiatorName=a SessionType=Discovery, 0x0200",
        "0x8f, InitiatorName=a SessionType=Discovery, 0x0200",
        "0x81, InitiatorName=a SessionType=Discovery AuthMethod=CHAP, 0x0201"
    })
    void aBadLoginIsToldWhyAndClosed(int flags, String keys, int status) throws IOException {
        RawInitiator host = connect(ALICE);

        assertThat(host.loginStep(flags, List.of(keys.split(" "))).loginStatus())
                .isEqualTo(status);
        assertThat(host.isClosedByTarget()).isTrue();
    }

    @Test
    void aLaterVersionAndASecondConnectionAreRefused() throws IOException {
        RawInitiator later = connect(ALICE);
        RawInitiator joining = connect(BOB);

        assertThat(later.exchange(later.loginRequest(0x87).set(0, 0x43870101)).loginStatus())
                .isEqualTo(0x0205);
        assertThat(joining.exchange(joining.loginRequest(0x87).set(12, 1)).loginStatus())
                .isEqualTo(0x020a);
    }

    @Test
    void aLongListOfTargetsIsSplitAndNamesTheAddressThatWasDialled() throws IOException {
        IntStream.range(0, 300).forEach(i -> catalog.add("Volume_" + i, 512));
        InetSocketAddress second = new InetSocketAddress("127.0.0.2", 0);
        try (IscsiServer other = IscsiServer.start(network, catalog, second, IscsiAccess.OPEN, true);
                RawInitiator host = new RawInitiator(other.address(), ALICE, 1)) {
            host.logIn(null, "MaxRecvDataSegmentLength=512");
            Frame part = host.exchange(host.request(0x04, 0x80).withKeys(List.of("SendTargets=All")));
            List<String> keys = new ArrayList<>(part.keys());
            while (part.flags() != 0x80) {
                assertThat(part.flags()).isEqualTo(0x40);
                part = host.exchange(
                        host.request(0x04, 0x80).set(16, part.tag()).set(20, part.word(20)));
                keys.addAll(part.keys());
            }

            String address = "TargetAddress=127.0.0.2:" + other.address().getPort() + ",1";
            assertThat(part.word(20)).isEqualTo(-1);
            assertThat(keys)
                    .isEqualTo(catalog.devices().stream()
                            .flatMap(device -> Stream.of("TargetName=" + TargetNames.of(device.name()), address))
                            .toList());
        }
    }

    @Test
    void volumesAndSnapshotsAppearAndVanish() {
        assertThat(Tool.output("iscsi-ls", portalUrl()).lines()).hasSize(1);

        catalog.add("New_Disk", 1 << 20).snapshot("disk", "monday");
        catalog.remove("disk");

        assertThat(Tool.output("iscsi-ls", "-s", portalUrl()))
                .contains(TargetNames.of("New_Disk") + " ", DISK + ":monday ", "Lun:0")
                .doesNotContain(DISK + " ");
    }

    @Test
    void aDiscoverySessionRunsNoCommandsAndANormalOneListsOnlyItself() throws IOException {
        catalog.add("other", 512);
        RawInitiator discovery = connect(ALICE);
        discovery.logIn(null);
        RawInitiator normal = session(BOB);

        assertThat(discovery.exchange(discovery.command(0x81, "00", 0)).opcode())
                .isEqualTo(0x3f);
        assertThat(normal.exchange(normal.request(0x04, 0x80).withKeys(List.of("SendTargets=")))
                        .keys())
                .hasSize(2)
                .contains("TargetName=" + DISK);
    }

    @Test
    void anAllowListHidesAndRefusesAndASnapshotFollowsItsVolume() throws IOException {
        catalog.snapshot("disk", "monday").add("unlisted", 512).add("public", 512);
        Map<String, List<String>> lists =
                Map.of("disk", List.of(ALICE.toUpperCase(Locale.ROOT)), "public", List.of("*"));
        restart(new IscsiAccess(null, null, lists));

        assertThat(Tool.output("iscsi-ls", "-i", ALICE, portalUrl()).lines()).hasSize(3);
        assertThat(Tool.output("iscsi-ls", "-i", BOB, portalUrl()).lines())
                .singleElement()
                .asString()
                .contains(":public");
        assertThat(connect(ALICE).logIn(DISK + ":monday").loginStatus()).isZero();
        assertThat(connect(BOB).logIn(DISK + ":monday").loginStatus()).isEqualTo(0x0202);
        assertThat(connect(BOB).logIn(DISK).loginStatus()).isEqualTo(0x0202);
        assertThat(connect(ALICE).logIn(TargetNames.of("unlisted")).loginStatus())
                .isEqualTo(0x0202);
    }

    @Test
    void stalledLoginsMakeWayForANewOneAndLeaveSessionsAlone() throws IOException {
        RawInitiator established = session(BOB);
        RawInitiator oldest = connect(ALICE);
        oldest.loginStep(0x04, oldest.identity(DISK));
        for (int i = 0; i < Connections.MAX_LOGINS; i++) {
            connect(ALICE).sendBytes(new byte[] {0x43});
        }

        assertThat(oldest.isClosedByTarget()).isTrue();
        assertThat(session(ALICE).run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
        assertThat(established.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void aStalledLoginTimesOut() throws IOException {
        restart(IscsiOptions.of(IscsiAccess.OPEN, true), Ticker.every(Duration.ofMillis(20)));

        assertThat(connect(ALICE).isClosedByTarget()).isTrue();
    }

    @Test
    void sessionsAreLimitedButOneMayStillBeReinstated() throws IOException {
        for (int isid = 0; isid < Connections.MAX_SESSIONS; isid++) {
            assertThat(connect(ALICE, isid).logIn(DISK).loginStatus()).isZero();
        }

        assertThat(connect(BOB).logIn(DISK).loginStatus()).isEqualTo(0x0302);
        assertThat(connect(ALICE, 7).logIn(DISK).loginStatus()).isZero();
        assertThat(Tool.output("iscsi-ls", portalUrl())).as("discovery").contains(DISK);
    }

    @Test
    void idleDiscoverySessionsMakeWayAndTakeNoSessionsPlace() throws IOException {
        RawInitiator oldest = connect(ALICE);
        oldest.logIn(null);
        for (int i = 0; i < Connections.MAX_LOGINS; i++) {
            assertThat(connect(ALICE).logIn(null).loginStatus()).isZero();
        }

        assertThat(oldest.isClosedByTarget()).isTrue();
        assertThat(connect(BOB).logIn(DISK).loginStatus()).isZero();
    }

    @Test
    void aHostThatVanishesIsDroppedWithin45SecondsInEveryPhase() throws IOException {
        RawInitiator halfLoggedIn = connect(ALICE, 1);
        halfLoggedIn.loginStep(0x04, halfLoggedIn.identity(DISK));
        RawInitiator discovering = connect(ALICE, 2);
        discovering.logIn(null);
        RawInitiator amidPdu = connect(ALICE, 3).open(DISK);
        amidPdu.sendBytes(new byte[] {0x01});
        RawInitiator owingData = connect(ALICE, 4).open(DISK);
        owingData.exchange(owingData.command(SIMPLE_WRITE, Cdbs.write(0, 1), 512));
        RawInitiator notReading = connect(ALICE, 5).open(DISK);
        notReading.exchange(notReading.command(0xc1, Cdbs.read(0, 65536), 32 << 20));

        tick(9);

        assertThat(List.of(halfLoggedIn.isClosedByTarget(), discovering.isClosedByTarget()))
                .containsOnly(true);
        eventually(() -> catalog.clients().isEmpty());
    }
}
