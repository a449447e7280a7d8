package dev.hapax.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.net.Network;
import dev.hapax.testkit.MemoryCatalog;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** A server on loopback over devices in memory. Every test must leave no device attached and no buffer claimed. */
@Timeout(value = 180, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
abstract class ServerFixture {
    static final int KIB = 1 << 10;
    static final int MIB = 1 << 20;
    static final long SIZE = 1L << 40;
    static final SocketAddress LOOPBACK = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    static final Duration NEVER = Duration.ofHours(1);

    final MemoryCatalog catalog =
            new MemoryCatalog().add("default", 64 * MIB).add("disk", SIZE).snapshot("disk", "empty");
    final Queue<String> observed = new ConcurrentLinkedQueue<>();
    final Network network = new Network(
            64 * MIB,
            (protocol, operation, bytes, nanoseconds, failed) ->
                    observed.add(protocol + " " + operation + " " + bytes + (failed ? " failed" : "")));
    /** For each client that has attached, what sends it away. */
    final Queue<Runnable> disconnects = new ConcurrentLinkedQueue<>();

    private final Queue<AutoCloseable> toClose = new ConcurrentLinkedQueue<>();

    /** How often the server has asked for the whole catalog. */
    final AtomicInteger listingCount = new AtomicInteger();

    TlsOptions tls;
    List<AccessRule> access = List.of();
    NbdLimits limits = new NbdLimits(100, NEVER, NEVER);
    Runnable beforeAttach = () -> {};
    private NbdServer server;

    @TempDir
    Path folder;

    @AfterEach
    void leavesNothingBehind() throws Exception {
        for (AutoCloseable resource : toClose) {
            resource.close();
        }
        if (server != null) {
            server.close();
        }
        network.close();
        assertThat(catalog.clients()).isEmpty();
        assertThat(network.budget().usedBytes()).isZero();
    }

    /** Starts it on first use, with the fields as they are then. */
    synchronized NbdServer server() throws IOException {
        if (server == null) {
            server = NbdServer.start(network, new Offer(), options());
        }
        return server;
    }

    NbdOptions options() {
        List<SocketAddress> addresses = List.of(LOOPBACK, UnixDomainSocketAddress.of(folder.resolve("socket")));
        return new NbdOptions(addresses, Optional.ofNullable(tls), access, false, limits);
    }

    int port() throws IOException {
        return ((InetSocketAddress) server().addresses().get(0)).getPort();
    }

    Client connect() throws IOException {
        Client client = new Client(server().addresses().get(0));
        toClose.add(client);
        return client;
    }

    Client greeted() throws IOException {
        return connect().greet(3);
    }

    Client open() throws IOException {
        return greeted().go("disk");
    }

    Client openStructured(String... contexts) throws IOException {
        return greeted().structured("disk", contexts).go("disk");
    }

    MemoryCatalog.Gate block(Predicate<MemoryCatalog.Call> which) {
        MemoryCatalog.Gate gate = catalog.block(which);
        toClose.add(gate);
        return gate;
    }

    MemoryCatalog.Gate block(MemoryCatalog.Operation operation) {
        return block(call -> call.operation() == operation);
    }

    static void until(Callable<Boolean> condition) {
        await().atMost(Duration.ofSeconds(90))
                .pollInterval(Duration.ofMillis(5))
                .until(condition);
    }

    private final class Offer implements DeviceCatalog {
        @Override
        public List<DeviceInfo> devices() {
            listingCount.incrementAndGet();
            return catalog.devices();
        }

        @Override
        public Optional<DeviceInfo> device(String name) {
            return catalog.device(name);
        }

        @Override
        public List<DeviceInfo> snapshots(String volume) {
            return catalog.snapshots(volume);
        }

        @Override
        public BlockDevice attach(String name, String client) {
            throw new AssertionError("A client that cannot be detached");
        }

        @Override
        public BlockDevice attach(String name, String client, Runnable disconnect) throws IOException {
            beforeAttach.run();
            disconnects.add(disconnect);
            return catalog.attach(name, client);
        }
    }
}
