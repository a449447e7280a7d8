package dev.hapax.core.net;

import dev.hapax.core.Internal;
import dev.hapax.core.ProcessLimits;
import dev.hapax.core.RefusedException;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.PooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioServerDomainSocketChannel;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.io.IOException;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** The threads and buffers of all protocol servers in a process. Close the servers first, then this, then the store. */
public final class Network implements AutoCloseable {
    private static final int CORES = Runtime.getRuntime().availableProcessors();
    private static final int PAGE_BYTES = 8192;
    /** The pool grows by 2^10 pages, which is one window of the budget. Larger buffers are not pooled. */
    private static final int POOL_ORDER = 10;

    private static final int STORAGE_THREADS = Math.max(16, 4 * CORES);
    private static final int FLUSH_THREADS = 64;
    private static final Duration HOST_PATIENCE = Duration.ofSeconds(90);
    private static final int MAX_SOCKET_PATH_BYTES = 106;
    private static final int FILE_TYPE_MASK = 0xf000;
    private static final int SOCKET_TYPE = 0xc000;

    private final boolean epoll = Epoll.isAvailable();
    private final EventLoopGroup loops;
    private final ByteBufAllocator allocator;
    private final Workers reads = new Workers("hapax-read", STORAGE_THREADS);
    private final Workers changes = new Workers("hapax-change", STORAGE_THREADS);
    private final Workers flushes = new Workers("hapax-flush", FLUSH_THREADS);
    private final BufferBudget budget;
    private final RequestObserver observer;
    private final Warnings warnings = new Warnings();
    private final HostWatch hosts;
    private final int maxConnectionCount;
    private final Semaphore sockets;

    /** {@code bufferBytes} bounds the buffers of all requests, in direct memory. It is raised to at least 40 MiB. */
    public Network(long bufferBytes, RequestObserver observer) {
        this(bufferBytes, observer, HOST_PATIENCE, ProcessLimits.connectionCount());
    }

    /** For tests, which can neither wait as long for a host that has vanished nor open as many sockets. */
    @Internal
    public Network(long bufferBytes, RequestObserver observer, Duration hostPatience, int maxConnectionCount) {
        this.hosts = new HostWatch(hostPatience, warnings);
        this.maxConnectionCount = maxConnectionCount;
        this.sockets = new Semaphore(maxConnectionCount);
        int loopCount = Math.max(1, Math.min(8, CORES / 2));
        this.loops = new MultiThreadIoEventLoopGroup(
                loopCount,
                new DefaultThreadFactory("hapax-network", true),
                epoll
                        ? loop -> new HalfCloseSafeEpoll(
                                EpollIoHandler.newFactory().newHandler(loop))
                        : NioIoHandler.newFactory());
        // One arena, so that the pool stays as small as the budget. Event loops cache small buffers themselves.
        this.allocator = new PooledByteBufAllocator(true, 1, 1, PAGE_BYTES, POOL_ORDER, 256, 64, false);
        this.budget = new BufferBudget(bufferBytes);
        this.observer = observer;
    }

    /**
     * Binds an {@link InetSocketAddress} or a {@link UnixDomainSocketAddress}, which only its owner and group may use.
     * {@code accepted} sets up each new connection, on its event loop. A connection is closed when its host has not
     * answered for 90 s.
     *
     * @throws RefusedException if the address cannot be had
     */
    public Listener listen(SocketAddress address, Consumer<Channel> accepted) throws IOException {
        ServerBootstrap bootstrap = new ServerBootstrap()
                .group(loops)
                .childOption(ChannelOption.ALLOCATOR, allocator)
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        if (!admit(channel, address)) {
                            return;
                        }
                        if (address instanceof InetSocketAddress) {
                            hosts.watch(channel);
                        }
                        accepted.accept(channel);
                    }
                });
        if (address instanceof UnixDomainSocketAddress unix) {
            return listenOnPath(bootstrap, unix);
        }
        bootstrap
                .channel(epoll ? EpollServerSocketChannel.class : NioServerSocketChannel.class)
                .option(ChannelOption.SO_REUSEADDR, true)
                .childOption(ChannelOption.TCP_NODELAY, true);
        Channel channel = bind(bootstrap, address);
        int port = ((InetSocketAddress) channel.localAddress()).getPort();
        return new Listener(channel, new InetSocketAddress(((InetSocketAddress) address).getAddress(), port));
    }

    /**
     * An executor for one connection's reads. Lanes are served in turn, and need no closing. The tasks of a
     * lane start in order and run side by side; the caller bounds their number.
     */
    public Executor newReadLane() {
        return reads.newLane();
    }

    /** Like {@link #newReadLane}, on other threads, so that changes which wait for room hold up no reads. */
    public Executor newChangeLane() {
        return changes.newLane();
    }

    /** Like {@link #newReadLane}, on yet other threads, so that calls which wait for a sync hold up no others. */
    public Executor newFlushLane() {
        return flushes.newLane();
    }

    /** Whether one more connection, to any listener, would be refused for want of open files. */
    public boolean isFull() {
        return sockets.availablePermits() == 0;
    }

    public BufferBudget budget() {
        return budget;
    }

    public RequestObserver observer() {
        return observer;
    }

    @Override
    public void close() {
        reads.close();
        changes.close();
        flushes.close();
        loops.shutdownGracefully(0, 5, TimeUnit.SECONDS).awaitUninterruptibly();
    }

    /** Clients must not take the open files that the store needs. */
    @SuppressWarnings("FutureReturnValueIgnored") // A close cannot fail in a way that matters.
    private boolean admit(Channel channel, SocketAddress listening) {
        if (sockets.tryAcquire()) {
            channel.closeFuture().addListener(closed -> sockets.release());
            return true;
        }
        warnings.warn(
                Listener.describe(channel.remoteAddress() instanceof InetSocketAddress remote ? remote : listening),
                "refused: the limit of open files leaves room for " + maxConnectionCount
                        + " connections; raise it with ulimit -n, or LimitNOFILE in the unit");
        channel.close();
        return false;
    }

    private Listener listenOnPath(ServerBootstrap bootstrap, UnixDomainSocketAddress address) throws IOException {
        Path path = address.getPath();
        if (path.toString().getBytes(StandardCharsets.UTF_8).length > MAX_SOCKET_PATH_BYTES) {
            throw new RefusedException("the socket path " + path + " is too long; choose one of at most "
                    + MAX_SOCKET_PATH_BYTES + " bytes");
        }
        if (Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
            removeStaleSocket(address);
        }
        bootstrap.channel(epoll ? EpollServerDomainSocketChannel.class : NioServerDomainSocketChannel.class);
        Listener listener =
                new Listener(bind(bootstrap, epoll ? new DomainSocketAddress(path.toString()) : address), address);
        try {
            Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rw-rw----"));
        } catch (IOException e) {
            listener.close();
            throw e;
        }
        return listener;
    }

    /** A killed server leaves its socket behind. Netty would replace whatever is there, even a file or a live socket. */
    private static void removeStaleSocket(UnixDomainSocketAddress address) throws IOException {
        Path path = address.getPath();
        int mode = (Integer) Files.getAttribute(path, "unix:mode", LinkOption.NOFOLLOW_LINKS);
        if ((mode & FILE_TYPE_MASK) != SOCKET_TYPE) {
            throw refused(address, "it exists and is not a socket");
        }
        try {
            SocketChannel.open(address).close();
        } catch (ConnectException e) {
            Files.delete(path);
            return;
        }
        throw refused(address, "another server is listening there");
    }

    private static Channel bind(ServerBootstrap bootstrap, SocketAddress address) throws RefusedException {
        ChannelFuture bound = bootstrap.bind(address).awaitUninterruptibly();
        if (!bound.isSuccess()) {
            String cause = Objects.requireNonNullElse(
                    bound.cause().getMessage(), bound.cause().toString());
            throw refused(address, cause.replaceFirst("^bind\\(.*?: ", ""));
        }
        return bound.channel();
    }

    private static RefusedException refused(SocketAddress address, String cause) {
        return new RefusedException("cannot listen on " + Listener.describe(address) + ": " + cause
                + "; free it or choose another address");
    }
}
