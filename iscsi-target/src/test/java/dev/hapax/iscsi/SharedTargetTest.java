package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class SharedTargetTest extends TargetFixture {
    private static final String POOL = TargetNames.shared(TargetNames.DEFAULT_PREFIX, "pool");
    private static final Map<Integer, String> LUNS = Map.of(1, "disk", 300, "other", 7, "later");

    @BeforeEach
    void offerPool() throws IOException {
        catalog.add("other", 1 << 20);
        restart(pool(Map.of(), LUNS));
    }

    @Test
    void libiscsiFindsTheLunsByTheirNumbersWithoutALunZero() {
        assertThat(Tool.output("iscsi-ls", "-s", portalUrl()))
                .contains(POOL + " ", "Lun:1 ", "Lun:300 ")
                .doesNotContain("Lun:7");
        assertThat(Tool.output("iscsi-readcapacity16", "-s", portalUrl() + "/" + POOL + "/300"))
                .isEqualTo("1048576\n");
    }

    @Test
    void eachLunIsItsVolumeAndIsAttachedOnlyOnceItIsUsed() throws IOException {
        RawInitiator host = connect(ALICE);
        host.logIn(POOL);

        assertThat(host.read("12 00 00 0024", 36).good().get(0))
                .as("no disk at LUN 0")
                .isEqualTo((byte) 0x7f);
        assertThat(host.write(Cdbs.write(0, 256), noise(128 << 10)).result()).isEqualTo("5/2500");
        assertThat(luns(host)).containsExactly(1, 300);
        assertThat(catalog.clients()).isEmpty();

        use(host, 300).write(Cdbs.write(0, 1), noise(512)).good();

        assertThat(catalog.clients()).hasSize(1);
        assertThat(catalog.bytes("other", 0, 512)).isEqualTo(noise(512));
        assertThat(use(host, 1).read(Cdbs.read(0, 1), 512).good().array()).containsOnly(0);
    }

    @Test
    void aLunHasTheIdentityAndTheReservationsOfItsVolumesOwnTarget() throws IOException {
        RawInitiator host = use(logIn(ALICE), 1);
        RawInitiator direct = session(BOB);
        direct.run("16").good();

        assertThat(Cdbs.designator(host)).isEqualTo(Cdbs.designator(direct));
        assertThat(host.read(Cdbs.read(0, 1), 512).result()).isEqualTo("CONFLICT");
        assertThat(use(host, 300).read(Cdbs.read(0, 1), 512).result()).isEqualTo("GOOD");
    }

    @Test
    void theLastOfTheMostLunsIsListedAndServed() throws IOException {
        Map<Integer, String> all = IntStream.rangeClosed(0, IscsiOptions.MAX_LUN)
                .boxed()
                .collect(Collectors.toMap(lun -> lun, lun -> "v" + lun));
        all.values().forEach(name -> catalog.add(name, 512));
        restart(pool(Map.of(), all));

        assertThat(luns(use(logIn(ALICE), IscsiOptions.MAX_LUN))).hasSize(4096).isSorted();
    }

    @Test
    void aVolumeThatComesOrGoesIsAnnouncedOnce() throws IOException {
        RawInitiator host = use(logIn(ALICE), 1);

        catalog.add("later", 512);
        tick(1);
        assertThat(List.of(ready(host), ready(host))).containsExactly("6/3f0e", "GOOD");
        use(host, 7);

        catalog.remove("other");
        assertThat(luns(host)).as("with no tick").containsExactly(1, 7);
        assertThat(ready(host)).isEqualTo("GOOD");
    }

    @Test
    void anInitiatorSeesOnlyTheVolumesThatItMayUse() throws IOException {
        restart(pool(Map.of("disk", List.of(ALICE), "other", List.of(ALICE, BOB)), LUNS));
        RawInitiator bob = logIn(BOB);
        String stranger = "iqn.2026-12.test:stranger";

        assertThat(luns(logIn(ALICE))).containsExactly(1, 300);
        assertThat(luns(bob)).containsExactly(300);
        assertThat(bob.lun(1).read(Cdbs.read(0, 1), 512).result()).isEqualTo("5/2500");
        assertThat(bob.exchange(bob.request(0x42, 0x85)).octet(2))
                .as("a reset finds no LUN")
                .isEqualTo(2);
        assertThat(connect(stranger).logIn(POOL).loginStatus()).isEqualTo(0x0202);
        assertThat(Tool.output("iscsi-ls", "-i", stranger, portalUrl())).isEmpty();
    }

    @Test
    void anOrderedCommandAndAResetConcernOneLun() throws IOException {
        RawInitiator host = use(use(logIn(ALICE), 300), 1);
        MemoryCatalog.Gate gate = blockAt(512);
        Frame slow = startWrite(host, ORDERED_WRITE, 1);

        assertThat(host.lun(300).read(Cdbs.read(0, 1), 512).result()).isEqualTo("GOOD");
        assertThat(host.exchange(host.request(0x42, 0x85)).word(0)).isEqualTo(0x22800000);
        gate.close();

        assertThat(host.finish(slow, new byte[0]).result()).isEqualTo("GOOD");
        assertThat(List.of(ready(host), ready(host.lun(1)))).containsExactly("6/2903", "GOOD");
    }

    @Test
    void aDetachTakesOneLunAwayUntilTheNextRescan() throws IOException {
        RawInitiator host = use(use(logIn(ALICE), 300), 1);
        MemoryCatalog.Gate gate = blockAt(0);
        Frame running = startWrite(host, SIMPLE_WRITE, 0);
        Frame queued = startWrite(host, ORDERED_WRITE, 1);
        host.ping();
        eventually(() -> gate.arrivals() == 1);

        catalog.disconnect("disk");

        assertThat(host.finish(queued, new byte[0]).result()).isEqualTo("5/2500");
        assertThat(catalog.clients()).hasSize(2);
        gate.close();
        assertThat(host.finish(running, new byte[0]).result()).isEqualTo("GOOD");
        eventually(() -> catalog.clients().size() == 1);
        tick(1);
        assertThat(catalog.bytes("disk", 512, 512)).containsOnly(0);
        assertThat(List.of(ready(host), ready(host.lun(300)), ready(host))).containsExactly("5/2500", "6/3f0e", "GOOD");
        assertThat(luns(host)).containsExactly(1, 300);
        use(host, 1);
    }

    @Test
    void aReloadAddsAndRemovesLunsAndLeavesTheOthersAlone() throws IOException {
        catalog.add("new", 512);
        RawInitiator host = use(use(logIn(ALICE), 300), 1);
        Frame write = host.command(SIMPLE_WRITE, Cdbs.write(0, 1), 512);
        Frame request = host.exchange(write);

        reload(pool(Map.of(), Map.of(300, "other", 2, "new")));

        eventually(() -> catalog.clients().size() == 1);
        host.send(Frame.of(0x05, 0x80)
                .set(16, write.tag())
                .set(20, request.word(20))
                .with(noise(512)));
        assertThat(host.receive().octet(3)).as("CHECK CONDITION").isEqualTo(2);
        assertThat(catalog.bytes("disk", 0, 512)).containsOnly(0);
        assertThat(List.of(ready(host.lun(300)), ready(host))).containsExactly("6/3f0e", "GOOD");
        assertThat(luns(host)).containsExactly(2, 300);

        reload(pool(Map.of("new", List.of(ALICE)), Map.of(300, "other", 2, "new")));
        assertThat(ready(host)).isEqualTo("5/2500");
        assertThat(luns(host)).containsExactly(2);

        reload(IscsiOptions.of(IscsiAccess.OPEN, true));
        assertThat(host.isClosedByTarget()).isTrue();
    }

    @Test
    void aNumberThatHostsUseIsNotGivenToAnotherVolumeUnderThem() throws IOException {
        RawInitiator host = use(logIn(ALICE), 1);

        assertThatThrownBy(() -> server.prepare(pool(Map.of(), Map.of(1, "other"))))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("LUN 1 of the target pool is disk");

        reload(pool(Map.of(), Map.of()));
        reload(pool(Map.of(), Map.of(1, "other")));
        assertThat(host.write(Cdbs.write(0, 1), noise(512)).result())
                .as("before a rescan")
                .isEqualTo("5/2500");
        assertThat(luns(host)).as("after one").isEmpty();
    }

    @Test
    void aVolumeMadeAnewTakesNoWritesMeantForTheOldOneUntilTheHostHasLoggedOut() throws IOException {
        RawInitiator host = use(logIn(ALICE), 1);
        catalog.disconnect("disk");
        eventually(() -> catalog.clients().isEmpty());
        catalog.remove("disk");
        catalog.add("disk", 512);

        assertThat(luns(host)).as("after a rescan").containsExactly(300);
        assertThat(host.write(Cdbs.write(0, 1), noise(512)).result()).isEqualTo("5/2500");
        assertThat(luns(logIn(BOB))).as("another host").containsExactly(1, 300);

        RawInitiator back = logIn(ALICE).lun(1);
        assertThat(back.write(Cdbs.write(0, 1), noise(512)).result())
                .as("after a lost connection")
                .isEqualTo("5/2500");

        back.exchange(back.request(0x46, 0x80));
        use(logIn(ALICE), 1);
    }

    @Test
    void aHostThatReconnectsFindsItsOwnVolumeOrNone() throws IOException {
        use(use(logIn(ALICE), 300), 1);

        reload(pool(Map.of(), Map.of()));
        reload(pool(Map.of(), Map.of(1, "other")));
        assertThat(ready(logIn(ALICE).lun(1))).isEqualTo("5/2500");

        reload(pool(Map.of(), Map.of()));
        reload(pool(Map.of(), LUNS));
        use(use(logIn(ALICE), 300), 1);
    }

    private RawInitiator logIn(String name) throws IOException {
        RawInitiator host = connect(name);
        assertThat(host.logIn(POOL).loginStatus()).isZero();
        return host;
    }

    private static RawInitiator use(RawInitiator host, int lun) throws IOException {
        assertThat(ready(host.lun(lun))).isEqualTo("6/2900");
        return host;
    }

    private static String ready(RawInitiator host) throws IOException {
        return host.run(Cdbs.TEST_UNIT_READY).result();
    }

    private static List<Integer> luns(RawInitiator host) throws IOException {
        ByteBuffer list = host.read("a0 00 00 000000 00010000", 1 << 16).good();
        return IntStream.rangeClosed(1, list.getInt(0) / 8)
                .mapToObj(i -> (int) list.getShort(8 * i))
                .toList();
    }

    private static IscsiOptions pool(Map<String, List<String>> allowed, Map<Integer, String> luns) {
        return new IscsiOptions(
                new IscsiAccess(null, null, allowed),
                TargetNames.DEFAULT_PREFIX,
                true,
                false,
                List.of(),
                Map.of("pool", luns),
                true);
    }
}
