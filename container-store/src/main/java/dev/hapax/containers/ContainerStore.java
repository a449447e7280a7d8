package dev.hapax.containers;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Internal;
import dev.hapax.core.NoSpaceException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ConcurrentNavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * New containers, from their first chunk until they are written. A sealed one is offered to a background thread, and
 * whoever needs it durable sooner writes it, or waits for the thread that is doing so.
 */
public final class ContainerStore implements AutoCloseable {
    private final ContainerMedium medium;
    private final Supplier<ContainerBuilder> newBuilder;
    private final int maxBuilderCount;
    private final Listener listener;
    private final Executor background;
    private final EffortChooser chooser;

    private final ConcurrentNavigableMap<Long, Unwritten> unwritten = new ConcurrentSkipListMap<>();
    private final Deque<ContainerBuilder> idleBuilders = new ArrayDeque<>();
    private int builderCount;
    private @Nullable Unwritten open;
    private long nextContainerId = 1;
    private long nextFileId = 1;
    private volatile @Nullable IOException failure;

    private static final class Unwritten {
        private final long id;
        private final ContainerBuilder builder;
        private volatile long fileId;
        private boolean written;

        Unwritten(long id, ContainerBuilder builder) {
            this.id = id;
            this.builder = builder;
        }
    }

    /** Hears how the writing of a container ended. */
    public interface Listener {
        /** It is durable. Until this returns it can still be read from memory. */
        void written(Location location, long[] chunkLengths);

        /** After anything but a {@link NoSpaceException}, no container is written again. */
        void failed(IOException cause);
    }

    /** Sees a chunk, whose bytes are valid only during the call. */
    @FunctionalInterface
    public interface ChunkVisitor {
        void accept(ChunkAddress address, Fingerprint fingerprint, ByteBuffer chunk);
    }

    /**
     * Neighbouring chunks of a container in memory. The buffers are the container's own, and hold them only for as long
     * as it {@link #isUnwritten}.
     *
     * @param offset the bytes of the chunks before them
     */
    @Internal
    @SuppressWarnings("ArrayRecordComponent") // It is never compared.
    public record Run(ChunkAddress first, int offset, long[] lengths, ByteBuffer fingerprints, ByteBuffer bytes) {}

    /** The ids that the next container and the next file will get. */
    public record NextIds(long containerId, long fileId) {}

    public ContainerStore(
            ContainerMedium medium,
            Supplier<ContainerBuilder> newBuilder,
            int maxBuilderCount,
            Listener listener,
            Executor background) {
        this(medium, newBuilder, maxBuilderCount, listener, background, new EffortChooser(() -> false));
    }

    @Internal
    public ContainerStore(
            ContainerMedium medium,
            Supplier<ContainerBuilder> newBuilder,
            int maxBuilderCount,
            Listener listener,
            Executor background,
            EffortChooser chooser) {
        this.chooser = chooser;
        this.medium = medium;
        this.newBuilder = newBuilder;
        this.maxBuilderCount = maxBuilderCount;
        this.listener = listener;
        this.background = background;
    }

    /** Says where numbering goes on, before the first append. */
    public synchronized void resume(NextIds ids) {
        nextContainerId = ids.containerId();
        nextFileId = ids.fileId();
    }

    /** Copies a chunk into the open container. It waits if every builder holds a container that is not written. */
    public ChunkAddress append(Fingerprint fingerprint, ByteBuffer chunk) throws IOException {
        while (true) {
            Unwritten oldest;
            synchronized (this) {
                if (open != null && !open.builder.fits(chunk.remaining())) {
                    seal();
                }
                if (open == null && (!idleBuilders.isEmpty() || builderCount < maxBuilderCount)) {
                    open = startContainer();
                }
                if (open != null) {
                    int slot = open.builder.chunkCount();
                    open.builder.add(slot, fingerprint, chunk);
                    return new ChunkAddress(open.id, slot);
                }
                oldest = unwritten.firstEntry().getValue();
            }
            write(oldest);
        }
    }

    /**
     * Puts back a chunk that a crash found in memory, whatever the bound on builders. Addresses must rise, and leave no
     * gap within a container.
     */
    @Internal
    public synchronized void restore(ChunkAddress address, Fingerprint fingerprint, ByteBuffer chunk) {
        if (address.slot() == 0) {
            skipTo(address.containerId());
            open = startContainer();
        }
        ContainerBuilder builder = requireNonNull(open).builder;
        checkState(builder.fits(chunk.remaining()), "container %s no longer fits one", address.containerId());
        builder.add(address.slot(), fingerprint, chunk);
    }

    /** Seals the open container, and passes over the ids of those that a crash found written. */
    @Internal
    public synchronized void skipTo(long containerId) {
        seal();
        nextContainerId = containerId;
    }

    private Unwritten startContainer() {
        if (idleBuilders.isEmpty()) {
            idleBuilders.push(newBuilder.get());
            builderCount++;
        }
        Unwritten container = new Unwritten(nextContainerId++, idleBuilders.pop());
        container.builder.start(container.id);
        unwritten.put(container.id, container);
        return container;
    }

    /** Closes the open container, if there is one, without waiting. All containers before the id returned are sealed. */
    public synchronized NextIds seal() {
        Unwritten sealed = open;
        if (sealed != null) {
            open = null;
            sealed.fileId = nextFileId++;
            background.execute(() -> writeQuietly(sealed));
        }
        return new NextIds(nextContainerId, nextFileId);
    }

    /** A file id for a merge. */
    public synchronized long takeFileId() {
        return nextFileId++;
    }

    /** The highest container id in use, or 0. */
    public synchronized long lastContainerId() {
        return nextContainerId - 1;
    }

    /**
     * Shows the open container's chunks from {@code from} on, or all of them if it is a later container, and returns
     * the address that would come next. All containers before that one are sealed.
     */
    public synchronized ChunkAddress visitOpen(ChunkAddress from, ChunkVisitor visitor) {
        if (open == null) {
            return new ChunkAddress(nextContainerId, 0);
        }
        int count = open.builder.chunkCount();
        for (int slot = from.containerId() == open.id ? from.slot() : 0; slot < count; slot++) {
            open.builder.visit(new ChunkAddress(open.id, slot), visitor);
        }
        return new ChunkAddress(open.id, count);
    }

    /** Adds to {@code runs} the chunks in memory from an address on, and returns the address that would come next. */
    @Internal
    public synchronized ChunkAddress runsFrom(ChunkAddress from, List<Run> runs) {
        for (Unwritten container : unwritten.tailMap(from.containerId()).values()) {
            Run run = container.builder.run(
                    container.id == from.containerId() ? from : new ChunkAddress(container.id, 0));
            if (run != null) {
                runs.add(run);
            }
        }
        return open == null
                ? new ChunkAddress(nextContainerId, 0)
                : new ChunkAddress(open.id, open.builder.chunkCount());
    }

    /** Whether a container is still in memory. If one that was begun is not, the listener has heard where it went. */
    @Internal
    public synchronized boolean isUnwritten(long containerId) {
        return unwritten.containsKey(containerId);
    }

    /** Shows a chunk if its container is still in memory. If not, the listener has heard where it went. */
    public boolean visit(ChunkAddress address, ChunkVisitor visitor) {
        Unwritten container = unwritten.get(address.containerId());
        return container != null && container.builder.visit(address, visitor);
    }

    /** Returns once all containers before an id, which must be sealed, are durable. */
    public void awaitWrittenBefore(long containerId) throws IOException {
        for (Unwritten container : unwritten.headMap(containerId).values()) {
            write(container);
        }
    }

    private void writeQuietly(Unwritten container) {
        try {
            write(container);
        } catch (IOException e) {
            listener.failed(e);
        }
    }

    private void write(Unwritten container) throws IOException {
        synchronized (container) {
            if (container.written) {
                return;
            }
            IOException earlier = failure;
            if (earlier != null) {
                throw new IOException(earlier.getMessage(), earlier);
            }
            Location location;
            try {
                location = chooser.write(container.builder, file -> medium.put(container.fileId, file));
            } catch (IOException e) {
                if (!(e instanceof NoSpaceException)) {
                    failure = e;
                }
                listener.failed(e);
                throw e;
            }
            listener.written(location.at(container.fileId, 0), container.builder.lengths());
            container.written = true;
            synchronized (this) {
                unwritten.remove(container.id);
                idleBuilders.push(container.builder);
            }
        }
    }

    /** Frees the builders. No write may be running. */
    @Override
    public synchronized void close() {
        idleBuilders.forEach(ContainerBuilder::close);
        unwritten.values().forEach(container -> container.builder.close());
    }
}
