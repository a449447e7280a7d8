package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.Draft;
import dev.hapax.engine.runtime.Io;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class VolumesTest {
    private final byte[] data = Rig.random(1, 256 << 10);
    private Rig rig;
    private Administration admin;

    @BeforeEach
    void create() throws IOException {
        rig = Rig.created();
        admin = rig.admin();
        rig.volume("vm", data);
    }

    @AfterEach
    void close() throws IOException {
        rig.close();
    }

    private static void assertRefused(Io.Action action, String words) {
        assertThatThrownBy(action::run)
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining(words)
                .hasMessageNotContaining("\n");
    }

    @Test
    void detachSendsAwayTheClientsOfOneName() throws IOException {
        admin.snapshot("vm", "s");
        admin.snapshot("vm", "r");
        DeviceCatalog catalog = rig.store.devices();
        Map<String, BlockDevice> handles = new ConcurrentHashMap<>();
        for (String client : List.of("one vm", "two vm", "three vm@s")) {
            Runnable close = () -> handles.get(client).close();
            handles.put(client, catalog.attach(client.split(" ")[1], client, () -> new Thread(close).start()));
        }

        assertThat(admin.detach("vm")).containsExactly("one vm", "two vm");
        admin.rollback("vm@s");
        assertThat(admin.detach("vm")).isEmpty();
        assertRefused(() -> admin.delete("vm"), "three vm@s; disconnect first, or use `hapax volume detach`");
        assertThat(catalog.snapshots("vm")).extracting(DeviceInfo::name).containsExactly("vm@r", "vm@s");
        assertThat(admin.detach("vm@s")).containsExactly("three vm@s");
        admin.delete("vm");
        assertRefused(() -> admin.detach("vm"), "no volume");
    }

    @Test
    void aSnapshotCoversWritesThatWereNeverFlushed() throws IOException {
        admin.create("stream", data.length, ChunkerKind.FASTCDC);
        try (BlockDevice device = rig.attach("stream")) {
            device.write(0, ByteBuffer.wrap(data));
            admin.snapshot("stream", "s");
            device.zero(0, data.length);
        }
        rig.crash();
        rig.assertHolds("stream@s", data);
        assertRefused(() -> rig.write("stream@s", 0, data), "read-only");
    }

    @Test
    void changesAreExactlyWhatWasWrittenOrTrimmed() throws IOException {
        admin.snapshot("vm", "s");
        rig.write("vm", 8192, Rig.random(2, 100));
        admin.snapshot("vm", "later");
        try (BlockDevice device = rig.attach("vm")) {
            device.zero(200 << 10, 8192);
            assertThat(device.changesSince("s", 0, data.length, 9))
                    .containsExactly(
                            new Extent(8192, false),
                            new Extent(4096, true),
                            new Extent(188 << 10, false),
                            new Extent(8192, true),
                            new Extent(48 << 10, false));
            assertThat(device.changesSince("later", 0, data.length, 1)).containsExactly(new Extent(200 << 10, false));
        }
    }

    @Test
    void whatAShrinkCutOffNeverComesBack() throws IOException {
        assertRefused(() -> admin.resize("vm", 1536, false), "--force");
        admin.snapshot("vm", "whole");
        admin.resize("vm", 1536, true);
        assertRefused(() -> rig.write("vm", 1024, new byte[513]), "past the end");
        admin.resize("vm", data.length, false);
        rig.assertHolds("vm", Arrays.copyOf(Arrays.copyOf(data, 1536), data.length));
        admin.resize("vm", 512, true);
        admin.rollback("vm@whole");
        rig.assertHolds("vm", data);
    }

    @Test
    void anAttachedVolumeIsNeitherDeletedNorRolledBack() throws IOException {
        admin.snapshot("vm", "s");
        try (BlockDevice ignored = rig.attach("vm")) {
            assertRefused(() -> admin.delete("vm"), "test client");
            assertRefused(() -> admin.rollback("vm@s"), "test client");
        }
        try (BlockDevice ignored = rig.attach("vm@s")) {
            assertRefused(() -> admin.delete("vm"), "vm@s cannot be deleted");
        }
        admin.delete("vm");
        assertThat(admin.volumes()).isEmpty();
    }

    @Test
    void identityAndReservationsFollowARenameAndNotAClone() throws IOException {
        admin.snapshot("vm", "s");
        UUID identity;
        try (BlockDevice device = rig.attach("vm")) {
            identity = device.info().identity();
            device.saveReservations(new byte[] {1, 2});
        }
        admin.rename("vm", "renamed");
        admin.cloneVolume("renamed@s", "vm");
        rig.crash();
        assertThat(rig.admin().volumes())
                .extracting(volume -> volume.name() + "<" + volume.origin())
                .containsExactly("renamed<", "renamed@s<", "vm<renamed@s");
        assertThat(rig.store.devices().devices())
                .extracting(DeviceInfo::identity)
                .doesNotHaveDuplicates()
                .startsWith(identity);
        try (BlockDevice renamed = rig.attach("renamed");
                BlockDevice clone = rig.attach("vm")) {
            assertThat(renamed.reservations()).containsExactly(1, 2);
            assertThat(clone.reservations()).isEmpty();
        }
    }

    @Test
    void anImportThatIsNotPublishedLeavesNothing() throws IOException {
        try (Draft abandoned = rig.store.draft("new", ChunkerKind.FIXED)) {
            abandoned.device().write(0, ByteBuffer.wrap(Rig.random(2, 8192)));
        }
        Draft crashed = rig.store.draft("new", ChunkerKind.FIXED);
        crashed.device().write(0, ByteBuffer.wrap(Rig.random(3, 8192)));
        crashed.device().flush();
        assertThat(admin.volumes()).hasSize(1);
        rig.crash();
        assertThat(rig.space().uniqueBytes()).isEqualTo(data.length);
        try (Draft published = rig.store.draft("new", ChunkerKind.RABIN)) {
            published.device().write(0, ByteBuffer.wrap(data));
            published.publish(data.length);
        }
        rig.crash();
        rig.assertHolds("new", data);
    }

    @Test
    void badRequestsAreRefusedByName() {
        assertRefused(() -> admin.create("vm", 512, ChunkerKind.FIXED), "already exists");
        assertRefused(() -> admin.create("a\nb", 512, ChunkerKind.FIXED), "\"a?b\" is not a valid name");
        assertRefused(() -> admin.create("a@b", 512, ChunkerKind.FIXED), "not a valid name");
        assertRefused(() -> admin.create("a", 1000, ChunkerKind.FIXED), "use 1024");
        assertRefused(() -> admin.create("a", (1L << 50) + 512, ChunkerKind.FIXED), "1 PiB");
        assertRefused(() -> admin.delete("vm@none"), "no snapshot");
        assertRefused(() -> admin.rollback("vm"), "vm@SNAP");
        assertRefused(() -> rig.attach(""), "no volume");
    }

    @Test
    void theLogIsDescribedRecordByRecord() throws IOException {
        List<String> lines = new ArrayList<>();
        admin.describeLog(lines::add);
        assertThat(lines)
                .extracting(line -> line.strip().split(" ")[0])
                .contains("checkpoint", "set", "container", "chunk", "map", "commit");
    }
}
