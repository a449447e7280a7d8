package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.UnavailableException;
import dev.hapax.testkit.MemoryCatalog.Operation;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class ExtendedCopyTest extends TargetFixture {
    private static final String STATUS_OF_LIST_7 = "84 00 07 00000000000000 00000100";

    private RawInitiator host;
    private RawInitiator onOther;
    private byte[] disk;
    private byte[] other;

    @BeforeEach
    void addASecondDisk() throws IOException {
        catalog.add("other", 1 << 20).put("disk", 0, noise(8192));
        host = session(ALICE);
        onOther = connect(BOB).open(TargetNames.of("other"));
        disk = Cdbs.designator(host);
        other = Cdbs.designator(onOther);
    }

    @Test
    void aCopyGoesBetweenVolumesWithoutReadsOrWrites() throws IOException {
        assertThat(Cdbs.copy(host, disk, 0, other, 8, 16)).isEqualTo("GOOD");
        assertThat(host.read(STATUS_OF_LIST_7, 256).good().array())
                .isEqualTo(Cdbs.bytes("00000008 01 0001 00 00002000"));
        assertThat(Cdbs.copy(host, other, 8, disk, 100, 16)).isEqualTo("GOOD");

        assertThat(catalog.bytes("other", 4096, 8192)).isEqualTo(noise(8192));
        assertThat(catalog.bytes("disk", 51200, 8192)).isEqualTo(noise(8192));
        assertThat(catalog.count(Operation.READ) + catalog.count(Operation.WRITE))
                .isZero();
        assertThat(catalog.clients()).hasSize(2);
    }

    @Test
    void aSnapshotCanBeCopiedFromButNotTo() throws IOException {
        catalog.snapshot("disk", "monday");
        byte[] snapshot = Cdbs.designator(connect(ALICE).open(DISK + ":monday"));

        assertThat(Cdbs.copy(host, snapshot, 0, disk, 16, 16)).isEqualTo("GOOD");
        assertThat(Cdbs.copy(host, disk, 0, snapshot, 16, 16)).isEqualTo("7/2700");
    }

    @Test
    void aCopyPastTheEndIsAbortedAndSaysSo() throws IOException {
        assertThat(Cdbs.copy(host, disk, 0, other, 2040, 16)).isEqualTo("a/0000");
        assertThat(host.read(STATUS_OF_LIST_7, 256).good().get(4)).isEqualTo((byte) 2);
        assertThat(catalog.count(Operation.COPY)).isZero();
    }

    @Test
    void anOutageInvitesNoRetryOfACopyThatOverwritesItsOwnSource() throws IOException {
        catalog.fail(Operation.COPY, new UnavailableException("the spool is full", null));

        assertThat(List.of(Cdbs.copy(host, disk, 0, disk, 8, 16), Cdbs.copy(host, disk, 15, disk, 0, 16)))
                .containsOnly("a/0000");
        assertThat(List.of(
                        Cdbs.copy(host, disk, 0, disk, 16, 16),
                        Cdbs.copy(host, disk, 16, disk, 0, 16),
                        Cdbs.copy(host, disk, 0, other, 8, 16)))
                .containsOnly("BUSY");
    }

    @Test
    void aCopyObeysTheOtherVolumesReservations() throws IOException {
        onOther.run("16").good();

        assertThat(List.of(Cdbs.copy(host, disk, 0, other, 0, 1), Cdbs.copy(host, other, 0, disk, 0, 1)))
                .containsOnly("CONFLICT");
    }

    @Test
    void aCopyCannotReachPastTheAllowList() throws IOException {
        restart(new IscsiAccess(null, null, Map.of("disk", List.of(ALICE), "*", List.of(BOB))));
        host = session(ALICE);

        assertThat(List.of(Cdbs.copy(host, disk, 0, other, 0, 1), Cdbs.copy(host, other, 0, disk, 0, 1)))
                .containsOnly("a/0804");
    }
}
