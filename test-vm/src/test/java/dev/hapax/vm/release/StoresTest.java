package dev.hapax.vm.release;

import static dev.hapax.vm.release.Content.KIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Maps;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.hapax.cli.watch.Json;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.filters.FilterKind;
import dev.hapax.filters.Verdict;
import dev.hapax.iscsi.IscsiAccess;
import dev.hapax.iscsi.IscsiServer;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Hapax;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Every store and bucket that a release wrote opens, holds what it did, and goes on working. */
class StoresTest {
    private static final String CREDENTIALS_PROPERTY = "aws.sharedCredentialsFile";

    @TempDir
    Path scratch;

    /** What each volume and snapshot should hold. */
    private final Map<String, byte[]> images = new TreeMap<>();

    static List<Arguments> stores() throws IOException {
        List<Arguments> stores = new ArrayList<>();
        for (Release release : Release.all()) {
            release.storeNames().forEach(name -> stores.add(Arguments.of(release, name)));
        }
        return stores;
    }

    @BeforeEach
    void provideCredentials() throws IOException {
        String profile = "[gateway]\naws_access_key_id = any\naws_secret_access_key = any\n";
        System.setProperty(
                CREDENTIALS_PROPERTY,
                Files.writeString(scratch.resolve("credentials"), profile).toString());
    }

    @AfterEach
    void withdrawCredentials() {
        System.clearProperty(CREDENTIALS_PROPERTY);
    }

    @ParameterizedTest
    @MethodSource("stores")
    void aStoreOpensAndGoesOnWorking(Release release, String name) throws IOException {
        Specimen specimen = release.unpack(name, scratch.resolve(name));
        try (Gateway gateway = new Gateway(specimen.bucket())) {
            exercise(specimen, specimen.hasBucket() ? settingsFor(gateway) : List.of(), !name.equals("killed"));
        }
    }

    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void aBucketIsRestoredAndGoesOnWorking(Release release) throws IOException {
        Specimen specimen = release.unpack("bucket", scratch.resolve("bucket"));
        List<?> saved = lastingSettings(specimen);
        MoreFiles.deleteRecursively(specimen.store(), RecursiveDeleteOption.ALLOW_INSECURE);
        try (Gateway gateway = new Gateway(specimen.bucket())) {
            Tool restore =
                    Tool.of(Hapax.command("restore", Gateway.URL, specimen.store(), "--set", gateway.endpoint()));
            Gateway.ENVIRONMENT.forEach(restore::env);
            restore.run().orFail();
            assertThat(lastingSettings(specimen)).isEqualTo(saved);
            exercise(specimen, settingsFor(gateway), true);
        }
    }

    private static List<?> lastingSettings(Specimen specimen) throws IOException {
        StoreSettings settings = specimen.settings(List.of());
        return List.of(settings.compression(), settings.fingerprint(), settings.index());
    }

    private static List<String> settingsFor(Gateway gateway) {
        return List.of(gateway.endpoint(), "s3.profile=gateway", "s3.region=us-east-1");
    }

    private void exercise(Specimen specimen, List<String> settings, boolean stoppedCleanly) throws IOException {
        // With the other filters, few chunks would get as far as the stored Bloom filter and chunk index.
        List<String> bareFilters = new ArrayList<>(settings);
        bareFilters.add("filters=bloom,chunk-index");
        try (Store store = Store.open(specimen.settings(bareFilters))) {
            if (stoppedCleanly) {
                assertThat(store.recentStats().index().auxiliaryCount())
                        .as("chunks that the stored index was found to lack")
                        .isZero();
            }
            assertHoldsWhatWasRecorded(store, specimen);
            assertDeduplicates(store);
            assertNoDamage(store);
        }
        try (Store store = Store.open(specimen.settings(settings))) {
            assertThat(disks(store)).containsAll(Files.readAllLines(specimen.disks()));
            changeAndCollect(store);
        }
        try (Store store = Store.open(specimen.settings(settings))) {
            assertThat(store.administration().volumes()).map(VolumeInfo::name).hasSameElementsAs(images.keySet());
            for (Map.Entry<String, byte[]> image : images.entrySet()) {
                assertThat(Arrays.mismatch(read(store, image.getKey()), image.getValue()))
                        .as("the first wrong byte of %s", image.getKey())
                        .isEqualTo(-1);
            }
            assertNoDamage(store);
        }
    }

    private void assertHoldsWhatWasRecorded(Store store, Specimen specimen) throws IOException {
        List<Map<?, ?>> listing = specimen.readListing();
        List<VolumeInfo> volumes = store.administration().volumes();
        assertThat(volumes)
                .map(volume -> Maps.filterKeys(Json.of(volume), listing.get(0)::containsKey)
                        .toString())
                .hasSameElementsAs(listing.stream().map(Object::toString).toList());
        for (VolumeInfo volume : volumes) {
            images.put(volume.name(), read(store, volume.name()));
        }
        assertThat(Maps.<String, byte[], Object>transformValues(images, Scribe::digest))
                .isEqualTo(specimen.readDigests());
    }

    /** Writes each volume's data into a new one. An edited clone with content-defined chunks would be cut anew. */
    private void assertDeduplicates(Store store) throws IOException {
        Administration administration = store.administration();
        StoreStats before = administration.stats();
        for (VolumeInfo volume : administration.volumes()) {
            if (volume.chunker() == ChunkerKind.FIXED || volume.origin().isEmpty()) {
                String copy = "copy-of-" + volume.name().replace('@', '-');
                administration.create(copy, volume.sizeBytes(), volume.chunker());
                images.put(copy, new byte[Math.toIntExact(volume.sizeBytes())]);
                write(store, copy, 0, images.get(volume.name()));
            }
        }
        StoreStats after = administration.stats();
        assertThat(after.space().logicalBytes()).isGreaterThan(before.space().logicalBytes());
        assertThat(after.space().uniqueBytes())
                .isLessThanOrEqualTo(before.space().uniqueBytes());
        after.verdicts()
                .forEach((filter, verdicts) -> assertThat(verdicts.getOrDefault(Verdict.NON_EXISTING, 0L))
                        .as("stored chunks that %s took for new", filter)
                        .isZero());
        assertThat(after.verdicts().get(FilterKind.CHUNK_INDEX).get(Verdict.STRONG_MAYBE))
                .isPositive();
        assertThat(after.index().pageReadCount()).isGreaterThan(before.index().pageReadCount());
    }

    /** Writes to each of the release's volumes, and turns old chunks into garbage, so that its files are rewritten. */
    private void changeAndCollect(Store store) throws IOException {
        Administration administration = store.administration();
        for (String name : List.copyOf(images.keySet())) {
            if (name.startsWith("copy-of-") || name.equals("tape")) {
                administration.delete(name);
                images.remove(name);
            } else if (!name.contains("@")) {
                write(store, name, 3 * KIB + 1, Content.noise(name.hashCode(), 20 * KIB));
            }
        }
        administration.rollback("default@first");
        images.put("default", images.get("default@first"));

        administration.collect(Progress.NONE);
        StoreStats stats = administration.stats();
        assertThat(stats.collector().droppedChunkCount()).isPositive();
        assertThat(stats.collector().mergedFileCount()).isPositive();
        assertThat(stats.space().reclaimableBytes()).isZero();
    }

    private static void assertNoDamage(Store store) throws IOException {
        CheckReport report = store.administration().check(false, Progress.NONE);
        assertThat(report.problems()).isEmpty();
        assertThat(report.unreadable()).isEmpty();
        assertThat(report.chunkCount()).isPositive();
    }

    private static List<String> disks(Store store) throws IOException {
        InetSocketAddress anyPort = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
        try (Network network = new Network(64 << 20, RequestObserver.NONE);
                IscsiServer server = IscsiServer.start(network, store.devices(), anyPort, IscsiAccess.OPEN, false)) {
            return Disks.describe(server.address().getPort());
        }
    }

    static byte[] read(Store store, String name) throws IOException {
        try (BlockDevice device = store.devices().attach(name, "test")) {
            ByteBuffer image = ByteBuffer.allocate(Math.toIntExact(device.info().sizeBytes()));
            device.read(0, image);
            return image.array();
        }
    }

    private void write(Store store, String name, int offset, byte[] bytes) throws IOException {
        try (BlockDevice device = store.devices().attach(name, "test")) {
            device.write(offset, ByteBuffer.wrap(bytes));
            device.flush();
        }
        System.arraycopy(bytes, 0, images.get(name), offset, bytes.length);
    }
}
