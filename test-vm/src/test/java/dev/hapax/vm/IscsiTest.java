package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.iscsi.TargetNames;
import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** iSCSI against the real server and engine. */
@Tag("heavy")
class IscsiTest {
    @TempDir
    Path folder;

    private IscsiStore store;

    @BeforeEach
    void serve() throws IOException {
        store = IscsiStore.start(folder.resolve("store"), "256M");
    }

    @AfterEach
    void stop() {
        store.close();
    }

    @Test
    void aDiskCopiedInByQemuReadsBackOverNbdAndAnExtendedCopyOfItStoresNothing() throws IOException {
        Path image = folder.resolve("disk.img");
        Tool.output("mkfs.ext4", "-q", "-d", "/usr/share/qemu", image, "256M");
        store.volume("create", "Copy_1", "256M");

        Tool.output(
                "qemu-img", "convert", "-n", "-t", "writeback", "-f", "raw", "-O", "raw", image, store.url("default"));
        long uniqueBytes = store.statistic("unique_bytes");
        long logicalBytes = store.statistic("logical_bytes");
        try (RawInitiator source = store.session("alice", "default");
                RawInitiator target = store.session("alice", "Copy_1")) {
            byte[] from = Cdbs.designator(source);
            byte[] to = Cdbs.designator(target);
            for (int address = 0; address < 1 << 19; address += 1 << 15) {
                assertThat(Cdbs.copy(target, from, address, to, address, 1 << 15))
                        .isEqualTo("GOOD");
            }
            target.run("35").good();
        }

        assertThat(uniqueBytes).isGreaterThan(1 << 20);
        assertThat(store.statistic("unique_bytes")).isEqualTo(uniqueBytes);
        assertThat(store.statistic("logical_bytes")).isEqualTo(2 * logicalBytes);
        store.server().restart();
        for (String copy : List.of(store.server().uri("default"), store.server().uri("Copy_1"), store.url("Copy_1"))) {
            Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, copy);
        }
    }

    @Test
    void aReservationAndTheDisksIdentitySurviveAKillAndARenameButPassToNoClone() throws IOException {
        ByteBuffer identity;
        try (RawInitiator alice = store.session("alice", "default")) {
            identity = identification(alice);
            assertThat(Cdbs.reserveOut(alice, 0, 0, 0, 0xa)).as("register").isEqualTo("GOOD");
            assertThat(Cdbs.reserveOut(alice, 1, 3, 0xa, 0)).as("reserve").isEqualTo("GOOD");
        }

        store.server().restart();
        store.volume("rename", "default", "Moved");
        store.volume("clone", "Moved", "clone");
        store.volume("snapshot", "Moved", "now");

        assertThat(store.volume("list")).contains(TargetNames.of("Moved"), TargetNames.of("Moved@now"));
        try (RawInitiator alice = store.session("alice", "Moved");
                RawInitiator bob = store.session("bob", "Moved");
                RawInitiator onClone = store.session("bob", "clone");
                RawInitiator onSnapshot = store.session("bob", "Moved@now");
                IscsiStore otherStore = IscsiStore.start(folder.resolve("other"), "256M");
                RawInitiator elsewhere = otherStore.session("bob", "default")) {
            assertThat(bob.read(Cdbs.read(0, 1), 512).result()).isEqualTo("CONFLICT");
            assertThat(alice.read(Cdbs.read(0, 1), 512).result()).isEqualTo("GOOD");
            assertThat(onClone.read(Cdbs.read(0, 1), 512).result()).isEqualTo("GOOD");
            assertThat(identification(alice)).isEqualTo(identity);
            assertThat(Stream.of(alice, onClone, onSnapshot, elsewhere).map(IscsiTest::worldWideName))
                    .doesNotHaveDuplicates();

            store.volume("resize", "clone", "1G");
            assertThat(onClone.run(Cdbs.TEST_UNIT_READY).result())
                    .as("capacity changed")
                    .isEqualTo("6/2a09");
        }
    }

    @Test
    void whatIsCreatedInTwoCopiesOfAStoreHasOtherSerialNumbersAndEachServerItsOwnNames() throws IOException {
        assertThat(store.server().stop()).isZero();
        Path copy = folder.resolve("copy");
        Tool.output("cp", "-a", store.path(), copy);
        store.server().restart();
        String prefix = "iqn.2026-12.test:second";

        try (IscsiStore second = IscsiStore.start(copy, "256M", "iscsi.prefix=" + prefix)) {
            List<String> serials = new ArrayList<>();
            for (IscsiStore each : List.of(store, second)) {
                ServedStore served = new ServedStore(each.path(), each.server().nbdPort());
                served.create("new", 1 << 20, ChunkerKind.FIXED);
                served.snapshot("default", "now");
                served.cloneVolume("default", "clone");
                for (Object volume : JSON.std.listFrom(served.run("volume list", "--json"))) {
                    String uri = (String) ((Map<?, ?>) volume).get("iscsi_uri");
                    assertThat(uri).contains(each.equals(second) ? prefix : TargetNames.DEFAULT_PREFIX);
                    serials.add(Tool.output("iscsi-inq", "-e", "1", "-c", "128", uri));
                }
            }

            // In the order of their names: clone, default, default@now, new.
            assertThat(serials).hasSize(8).allMatch(serial -> serial.matches("(?s).*\\[[0-9a-f]{32}].*"));
            assertThat(serials.remove(5)).as("the volume that was copied").isEqualTo(serials.get(1));
            assertThat(serials).doesNotHaveDuplicates();
        }
    }

    @Test
    void theDefaultPrefixIsWarnedOfOnlyBeyondLoopback() throws IOException {
        assertThat(store.server().output()).doesNotContain("iscsi.prefix");
        store.close();

        // The list admits nobody.
        try (Server exposed =
                Server.start(store.path(), "--iscsi", 0, "--iscsi", "0.0.0.0:0", "--set", "chap.allow={default=[]}")) {
            assertThat(exposed.output()).contains("set iscsi.prefix").containsPattern("(?s)iscsi://.*iscsi://");
        }
    }

    private static ByteBuffer identification(RawInitiator host) throws IOException {
        return host.read("12 01 83 00ff", 255).good();
    }

    private static String worldWideName(RawInitiator host) {
        try {
            return HexFormat.of().formatHex(Cdbs.designator(host));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
