package dev.hapax.vm.replication;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.vm.Commands;
import dev.hapax.vm.ServedStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.SplittableRandom;

/** Writes incompressible data to a new volume, and remembers what each of its snapshots must hold. */
final class History {
    private final Site source;
    private final String volume;
    private final SplittableRandom random;
    private final byte[] content;
    private final Map<String, byte[]> snapshots = new HashMap<>();

    History(Site source, String volume, int sizeMib) throws IOException {
        this.source = source;
        this.volume = volume;
        random = new SplittableRandom(volume.hashCode());
        content = new byte[sizeMib * Commands.MIB];
        source.run("volume create", volume, content.length);
    }

    History write(int firstMib, int countMib) throws IOException {
        try (ServedStore client = source.client()) {
            byte[] bytes = new byte[Commands.MIB];
            for (int mib = firstMib; mib < firstMib + countMib; mib++) {
                random.nextBytes(bytes);
                System.arraycopy(bytes, 0, content, mib * bytes.length, bytes.length);
                client.write(volume, (long) mib * bytes.length, ByteBuffer.wrap(bytes));
            }
            client.disconnect();
        }
        return this;
    }

    History snapshot(String name) throws IOException {
        source.run("volume snapshot", volume, name);
        return expect(name);
    }

    /** Notes a snapshot that something else takes before the next write. */
    History expect(String name) {
        snapshots.put(volume + "@" + name, content.clone());
        return this;
    }

    /** Compares the volume and every snapshot. */
    void assertIsAt(Site site) throws IOException {
        assertThat(site.snapshots(volume)).containsExactlyInAnyOrderElementsOf(snapshots.keySet());
        for (Map.Entry<String, byte[]> snapshot : snapshots.entrySet()) {
            assertHolds(site, snapshot.getKey(), snapshot.getValue());
        }
        assertHolds(site, volume, content);
    }

    private static void assertHolds(Site site, String name, byte[] expected) throws IOException {
        try (ServedStore client = site.client()) {
            assertThat(client.sizes()).containsEntry(name, (long) expected.length);
            byte[] bytes = new byte[Commands.MIB];
            for (int offset = 0; offset < expected.length; offset += bytes.length) {
                client.read(name, offset, ByteBuffer.wrap(bytes));
                assertThat(Arrays.mismatch(bytes, 0, bytes.length, expected, offset, offset + bytes.length))
                        .as("the first wrong byte after %d in %s of %s", offset, name, site.path())
                        .isEqualTo(-1);
            }
            client.disconnect();
        }
    }
}
