package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkState;

import com.code_intelligence.jazzer.api.BugDetectors;
import dev.hapax.core.net.Listener;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.testkit.MemoryCatalog;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicReference;

/** Plays bytes to a real connection, which must end, free all it held, and meet no unchecked exception. */
public final class StreamFuzzer {
    private static final Network NETWORK = new Network(0, RequestObserver.NONE);
    private static final MemoryCatalog CATALOG = new MemoryCatalog().add("disk", 1 << 16);
    private static final PortalGroup PORTALS =
            new PortalGroup(NETWORK, CATALOG, IscsiOptions.of(IscsiAccess.OPEN, true), PortalGroup.PATIENCE);
    private static final BlockingQueue<Connection> ACCEPTED = new LinkedBlockingQueue<>();
    private static final AtomicReference<Throwable> FAILURE = new AtomicReference<>();
    private static Listener listener;

    private StreamFuzzer() {}

    public static void fuzzerInitialize() throws Exception {
        listener = NETWORK.listen(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), channel -> {
            Connection connection = new Connection(PORTALS, channel, Ticker.every(Duration.ofHours(1)));
            channel.pipeline()
                    .addLast(
                            new ChannelInboundHandlerAdapter() {
                                @Override
                                public void channelRead(ChannelHandlerContext context, Object bytes) {
                                    try {
                                        connection.channelRead(context, bytes);
                                    } catch (RuntimeException | Error e) {
                                        FAILURE.set(e);
                                    }
                                }
                            },
                            connection);
            ACCEPTED.add(connection);
        });
        // Jazzer takes any connection that was not declared for a finding. The only one is to this listener.
        int ownPort = ((InetSocketAddress) listener.address()).getPort();
        BugDetectors.allowNetworkConnections((host, port) -> host.equals("localhost") && port == ownPort);
        // Loading and instrumenting the classes would otherwise use up the time for fuzzing.
        for (byte[] seed : FuzzTest.streams()) {
            fuzzerTestOneInput(seed);
        }
    }

    public static void fuzzerTestOneInput(byte[] input) throws Exception {
        try (Socket socket = new Socket()) {
            socket.setSoLinger(true, 0);
            socket.connect(listener.address());
            play(socket, input);
        }
        ACCEPTED.take().ended().get();
        if (FAILURE.get() != null) {
            throw new AssertionError(FAILURE.get());
        }
        checkState(CATALOG.clients().isEmpty(), "a device is still attached");
        while (NETWORK.budget().usedBytes() > 0) {
            Thread.yield(); // a leak ends in the fuzzer's timeout
        }
    }

    /** What follows a whole login request waits for its answer, as the protocol demands. */
    private static void play(Socket socket, byte[] input) {
        long lengths = input.length < 48
                ? 0
                : Integer.toUnsignedLong(ByteBuffer.wrap(input).getInt(4));
        long firstBytes = 48 + (lengths + 3 & ~3);
        boolean whole = firstBytes <= input.length;
        int split = whole ? (int) firstBytes : 0;
        try {
            socket.getOutputStream().write(input, 0, split);
            socket.getInputStream().readNBytes(whole ? 1 : 0);
            socket.getOutputStream().write(input, split, input.length - split);
            socket.shutdownOutput();
            socket.getInputStream().readAllBytes();
        } catch (IOException reset) {
            return;
        }
    }
}
