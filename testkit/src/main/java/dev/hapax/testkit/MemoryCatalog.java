package dev.hapax.testkit;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;

/**
 * Thin devices in memory, for testing protocol servers. It refuses what the engine refuses, and fails a call on a
 * closed handle. It is thread safe.
 */
public final class MemoryCatalog implements DeviceCatalog {
    private final NavigableMap<String, MemoryVolume> volumes = new ConcurrentSkipListMap<>();
    /** Each with the way to disconnect its client. */
    private final Map<MemoryDevice, Runnable> handles = new ConcurrentHashMap<>();

    private final Map<Operation, AtomicLong> counts = new ConcurrentHashMap<>();
    private volatile Hook hook = call -> {};
    private volatile boolean writesInOrder;

    /** The calls of a device that may block or fail. */
    public enum Operation {
        READ,
        WRITE,
        ZERO,
        FLUSH,
        PREFETCH,
        ALLOCATION,
        CHANGES,
        COMPARE_AND_WRITE,
        COPY,
        SAVE_RESERVATIONS
    }

    /** A call that is about to take effect. */
    public record Call(Operation operation, String device, long offset, long lengthBytes) {}

    /** Runs before each call, on its thread and under no lock. It may block, or throw to fail the call. */
    @FunctionalInterface
    public interface Hook {
        void before(Call call) throws IOException;
    }

    public MemoryCatalog add(String name, long sizeBytes) {
        volumes.put(name, new MemoryVolume(new DeviceInfo(name, UUID.randomUUID(), sizeBytes, false)));
        return this;
    }

    /** Adds the read-only device {@code name@snapshot}. */
    public MemoryCatalog snapshot(String name, String snapshot) {
        String fullName = name + "@" + snapshot;
        volumes.put(fullName, volume(name).frozen(fullName));
        return this;
    }

    public void remove(String name) {
        volumes.remove(name);
    }

    public void resize(String name, long sizeBytes) {
        volume(name).resize(sizeBytes);
    }

    public void hook(Hook replacement) {
        hook = replacement;
    }

    /** Makes every such call throw, in place of any earlier hook. */
    public void fail(Operation operation, IOException failure) {
        hook(call -> {
            if (call.operation() == operation) {
                throw failure;
            }
        });
    }

    /** Makes such calls wait until the gate is closed, in place of any earlier hook. */
    public Gate block(Predicate<Call> which) {
        Gate gate = new Gate();
        hook(call -> {
            if (which.test(call)) {
                gate.arrivals.incrementAndGet();
                Uninterruptibles.awaitUninterruptibly(gate.released);
            }
        });
        return gate;
    }

    public void wantWritesInOrder(boolean wanted) {
        writesInOrder = wanted;
    }

    /** How many such calls have got past the hook. */
    public long count(Operation operation) {
        return counter(operation).get();
    }

    /** The clients that are attached now. */
    public List<String> clients() {
        return handles.keySet().stream().map(MemoryDevice::client).sorted().toList();
    }

    /** Sends a device's clients away, and does not wait for them. */
    public void disconnect(String name) {
        handles.forEach((device, disconnect) -> {
            if (device.info().name().equals(name)) {
                disconnect.run();
            }
        });
    }

    /** Reads past the hook and the counts. */
    public byte[] bytes(String name, long offset, int lengthBytes) {
        byte[] bytes = new byte[lengthBytes];
        volume(name).read(offset, ByteBuffer.wrap(bytes));
        return bytes;
    }

    /** Writes past the hook and the counts. */
    public void put(String name, long offset, byte[] bytes) {
        volume(name).write(offset, ByteBuffer.wrap(bytes));
    }

    @Override
    public List<DeviceInfo> devices() {
        return volumes.values().stream().map(MemoryVolume::info).toList();
    }

    @Override
    public BlockDevice attach(String name, String client) throws IOException {
        return attach(name, client, () -> {});
    }

    @Override
    public BlockDevice attach(String name, String client, Runnable disconnect) throws IOException {
        MemoryDevice device = new MemoryDevice(this, find(name), client);
        handles.put(device, disconnect);
        return device;
    }

    MemoryVolume find(String name) throws RefusedException {
        MemoryVolume volume = volumes.get(name);
        if (volume == null) {
            throw new RefusedException("there is no volume named " + name);
        }
        return volume;
    }

    void enter(MemoryDevice device, Call call) throws IOException {
        hook.before(call);
        checkState(handles.containsKey(device), "%s on a closed handle", call);
        counter(call.operation()).incrementAndGet();
    }

    void detach(MemoryDevice device) {
        handles.remove(device);
    }

    boolean writesInOrder() {
        return writesInOrder;
    }

    private AtomicLong counter(Operation operation) {
        return counts.computeIfAbsent(operation, unused -> new AtomicLong());
    }

    private MemoryVolume volume(String name) {
        return requireNonNull(volumes.get(name), name);
    }

    /** Holds calls back until it is closed. */
    public static final class Gate implements AutoCloseable {
        private final CountDownLatch released = new CountDownLatch(1);
        private final AtomicInteger arrivals = new AtomicInteger();

        private Gate() {}

        /** How many calls have reached the gate. */
        public int arrivals() {
            return arrivals.get();
        }

        @Override
        public void close() {
            released.countDown();
        }
    }
}
