package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.net.Network;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** A target over devices in memory. After each test, nothing may be attached and no buffer claimed. */
abstract class TargetFixture {
    static final long DISK_BYTES = 64 << 20;
    static final String DISK = TargetNames.of("disk");
    static final String ALICE = "iqn.2026-12.test:alice";
    static final String BOB = "iqn.2026-12.test:bob";
    static final int SIMPLE_WRITE = 0xa1;
    static final int ORDERED_WRITE = 0xa2;
    static final Duration PATIENCE = Duration.ofMinutes(1);

    final MemoryCatalog catalog = new MemoryCatalog().add("disk", DISK_BYTES);
    final List<String> observed = new CopyOnWriteArrayList<>();
    final Network network = new Network(
            0,
            (protocol, operation, bytes, nanoseconds, failed) ->
                    observed.add(protocol + " " + operation + " " + bytes + (failed ? " failed" : "")));
    IscsiServer server;
    boolean writeBack = true;
    Duration commandPatience = Duration.ofHours(1);
    List<InetSocketAddress> addresses = List.of(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));

    private final List<AutoCloseable> resources = new ArrayList<>();
    private final List<Runnable> ticks = new CopyOnWriteArrayList<>();

    @BeforeEach
    void serve() throws IOException {
        restart(IscsiAccess.OPEN);
    }

    @AfterEach
    void stop() throws Exception {
        for (AutoCloseable resource : resources) {
            resource.close();
        }
        server.close();
        assertThat(catalog.clients()).isEmpty();
        eventually(() -> network.budget().usedBytes() == 0);
        network.close();
    }

    void restart(IscsiAccess access) throws IOException {
        restart(IscsiOptions.of(access, writeBack));
    }

    void restart(IscsiOptions options) throws IOException {
        restart(options, (loop, tick) -> {
            CompletableFuture<Void> ticking = new CompletableFuture<>();
            ticks.add(() -> CompletableFuture.runAsync(ticking.isCancelled() ? () -> {} : tick, loop)
                    .join());
            return ticking;
        });
    }

    void restart(IscsiOptions options, Ticker ticker) throws IOException {
        if (server != null) {
            server.close();
        }
        server = IscsiServer.start(
                new PortalGroup(network, catalog, options, commandPatience), addresses, false, ticker);
    }

    RawInitiator connect(String name, long isid) throws IOException {
        return connect(server.address(), name, isid);
    }

    RawInitiator connect(InetSocketAddress portal, String name, long isid) throws IOException {
        RawInitiator host = new RawInitiator(portal, name, isid);
        resources.add(host);
        return host;
    }

    RawInitiator connect(String name) throws IOException {
        return connect(name, 1);
    }

    RawInitiator session(String name, String... offers) throws IOException {
        return connect(name).open(DISK, offers);
    }

    /** Holds back the device's calls at one offset. */
    MemoryCatalog.Gate blockAt(long offset) {
        MemoryCatalog.Gate gate = catalog.block(call -> call.offset() == offset);
        resources.add(gate);
        return gate;
    }

    /** Lets five seconds pass, so many times. No time passes otherwise. */
    void tick(int count) {
        for (int i = 0; i < count; i++) {
            ticks.forEach(Runnable::run);
        }
    }

    /** Puts other options in force, as a reload does. */
    void reload(IscsiOptions options) throws IOException {
        server.prepare(options).run();
    }

    static Frame startWrite(RawInitiator host, int flags, long address) throws IOException {
        return host.send(host.command(flags, Cdbs.write(address, 1), 512).with(noise(512)));
    }

    static Frame abort(RawInitiator host, Frame command) {
        return host.request(0x42, 0x81).set(20, command.tag()).set(32, command.word(24));
    }

    String portalUrl() {
        return "iscsi://127.0.0.1:" + server.address().getPort();
    }

    static void eventually(Callable<Boolean> condition) {
        await().atMost(PATIENCE).pollInterval(Duration.ofMillis(5)).until(condition);
    }

    static byte[] noise(int lengthBytes) {
        byte[] bytes = new byte[lengthBytes];
        new Random(lengthBytes).nextBytes(bytes);
        return bytes;
    }
}
