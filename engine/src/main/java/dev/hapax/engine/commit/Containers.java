package dev.hapax.engine.commit;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.containers.Compression;
import dev.hapax.containers.ContainerBuilder;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.EffortChooser;
import dev.hapax.containers.Location;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.BooleanSupplier;

/** A store's containers, in memory and on their medium, and the threads that move them from the one to the other. */
public final class Containers implements AutoCloseable {
    private final Context context;
    private final ContainerMedium medium;
    private final ExecutorService writers;
    private final ContainerStore unwritten;
    private final ContainerFiles files;
    private final Set<Long> toRewrite = new ConcurrentSkipListSet<>();

    private volatile BooleanSupplier roomToSpare = () -> false;

    public Containers(Context context, Metadata metadata, ContainerMedium medium) {
        Tuning tuning = context.tuning();
        this.context = context;
        this.medium = medium;
        this.writers = Executors.newFixedThreadPool(
                tuning.builderCount(),
                new ThreadFactoryBuilder()
                        .setDaemon(true)
                        .setNameFormat("hapax-container-%d")
                        .build());
        // A bucket is always slower than the cores. Without threads, a run must not depend on timing.
        boolean adaptive = context.settings().compression() == Compression.AUTO
                && context.settings().bucket() == null
                && tuning.background();
        // What recovery finds stays in memory if it cannot be written.
        boolean readOnly = context.health().isReadOnly();
        this.unwritten = new ContainerStore(
                medium,
                this::newBuilder,
                readOnly ? Integer.MAX_VALUE : tuning.builderCount(),
                new WriteListener(metadata.containers(), context.health()),
                tuning.background() && !readOnly ? writers : unused -> {},
                new EffortChooser(() -> adaptive && roomToSpare.getAsBoolean()));
        this.files = new ContainerFiles(
                medium, context.storeId(), context.encryption(), tuning.cacheBytes() * 3, (location, damage) -> {
                    context.health().corrected(damage);
                    toRewrite.add(location.containerId());
                });
    }

    private record WriteListener(ContainerTable table, Health health) implements ContainerStore.Listener {
        @Override
        public void written(Location location, long[] chunkLengths) {
            table.addWritten(ContainerRecord.of(location, chunkLengths));
        }

        @Override
        public void failed(IOException cause) {
            health.writeFailed(cause);
        }
    }

    /** Lets new containers go uncompressed while a condition holds. */
    void skipCompressionOnlyIf(BooleanSupplier condition) {
        roomToSpare = condition;
    }

    public ContainerBuilder newBuilder() {
        return new ContainerBuilder(
                context.storeId(),
                context.settings().compression(),
                context.tuning().containerBytes(),
                context.environment()::newNonce,
                context.encryption());
    }

    /** The containers whose files should be written anew, for damage that was made up for. The collector takes them out. */
    public Set<Long> toRewrite() {
        return toRewrite;
    }

    public ContainerMedium medium() {
        return medium;
    }

    public ContainerStore unwritten() {
        return unwritten;
    }

    public ContainerFiles files() {
        return files;
    }

    /** Waits for the containers that are being written. The medium stays open. */
    @Override
    public void close() {
        files.close();
        writers.shutdown();
        Uninterruptibles.awaitTerminationUninterruptibly(writers);
        unwritten.close();
    }
}
