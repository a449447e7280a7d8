package dev.hapax.nbd;

import dev.hapax.core.net.Listener;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.netty.handler.codec.DecoderException;
import io.netty.handler.ssl.SslHandshakeCompletionEvent;
import io.netty.util.concurrent.ScheduledFuture;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/** One client's socket, from accept to close. It turns each event into a call to the current {@link Phase}. */
final class Connection extends ChannelInboundHandlerAdapter {
    private final Channel channel;
    private final Services services;
    private final Input input = new Input();
    private final @Nullable InetAddress address;
    private final String name;
    private Phase phase;
    private @Nullable ScheduledFuture<?> timer;
    private boolean lost;
    private boolean finished;
    private boolean advancing;
    private boolean advanceAgain;

    private Connection(Channel channel, Services services) {
        this.channel = channel;
        this.services = services;
        if (channel.remoteAddress() instanceof InetSocketAddress remote) {
            address = remote.getAddress();
            name = "nbd " + Listener.describe(remote);
        } else {
            address = null;
            name = "nbd unix socket";
        }
        this.phase = new Handshake(this, channel, input, services, address);
    }

    static void accept(Channel channel, Services services) {
        Connection connection = new Connection(channel, services);
        if (!services.connections().admit(connection)) {
            services.warnings()
                    .warn(
                            connection.name,
                            "refused: the limit is " + services.limits().maxConnections() + " connections");
            connection.closeChannel();
            return;
        }
        connection.start();
    }

    /** How an administrator knows this client. */
    String name() {
        return name;
    }

    boolean isLost() {
        return lost;
    }

    /** Runs a task on the event loop, then advances. Any thread may call it. */
    void post(Runnable task) {
        channel.eventLoop().execute(() -> handle(task));
    }

    /** Drops the client at an administrator's wish. Any thread may call it, at any time. */
    void sendAway() {
        try {
            post(() -> drop("an administrator has detached it"));
        } catch (RejectedExecutionException e) {
            // The event loop has stopped, which it does only after its connections.
        }
    }

    /** Gives the handshake its time afresh. */
    void awaitProgress() {
        services.connections().progressed(this);
        Duration limit = services.limits().handshakeTime();
        setTimer(channel.eventLoop()
                .schedule(
                        () -> drop("its handshake has made no progress for " + limit.toSeconds() + " s"),
                        limit.toNanos(),
                        TimeUnit.NANOSECONDS));
    }

    /** Stops the handshake's time while it is the server that keeps the client waiting. */
    void awaitStorage() {
        setTimer(null);
    }

    /** Ends the handshake. {@code check} runs once a {@code period} from now on. */
    void enter(Phase next, Runnable check, Duration period) {
        phase = next;
        services.connections().negotiated(this);
        long nanos = period.toNanos();
        setTimer(channel.eventLoop().scheduleWithFixedDelay(() -> handle(check), nanos, nanos, TimeUnit.NANOSECONDS));
    }

    void stop() {
        phase.stop();
    }

    /** Disconnects at once, and logs why. */
    void drop(String reason) {
        if (!lost && !finished) {
            services.warnings().warn(name, "disconnected: " + reason);
        }
        close();
    }

    /** Disconnects at once. */
    void close() {
        lost = true;
        closeChannel();
        advance();
    }

    /** Called by the phase, any number of times, once it has nothing in flight and its device is detached. */
    void finish() {
        if (!finished) {
            finished = true;
            setTimer(null);
            input.clear();
            channel.close().addListener(closed -> services.connections().remove(this));
        }
    }

    /** Netty calls listeners from within writes, so a call made while advancing only asks for another round. */
    void advance() {
        advanceAgain = true;
        if (advancing) {
            return;
        }
        advancing = true;
        try {
            while (advanceAgain && !finished) {
                advanceAgain = false;
                try {
                    phase.advance();
                    channel.config().setAutoRead(!lost && phase.wantsInput());
                } catch (RuntimeException | OutOfMemoryError e) {
                    boolean wasLost = lost;
                    fail(e);
                    advanceAgain = !wasLost;
                }
            }
        } finally {
            advancing = false;
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
        ByteBuf bytes = (ByteBuf) message;
        if (lost || finished) {
            bytes.release();
        } else {
            input.add(bytes);
            advance();
        }
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) {
        if (event instanceof ChannelInputShutdownEvent) {
            handle(phase::inputEnded);
        } else if (event instanceof SslHandshakeCompletionEvent handshake && !handshake.isSuccess()) {
            // Netty closes the socket before it throws, and by then the cause would not be logged.
            fail(handshake.cause());
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        advance();
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        fail(cause);
    }

    private void start() {
        // Clients shut their sending side after DISC, and still expect the replies to earlier requests.
        channel.config().setOption(ChannelOption.ALLOW_HALF_CLOSURE, true);
        channel.config().setRecvByteBufAllocator(input);
        channel.pipeline().addLast(this);
        awaitProgress();
        channel.closeFuture().addListener(closed -> close());
        post(() -> {});
    }

    private void handle(Runnable task) {
        try {
            task.run();
        } catch (RuntimeException | OutOfMemoryError e) {
            fail(e);
        }
        advance();
    }

    private void fail(Throwable failure) {
        Throwable cause =
                failure instanceof DecoderException && failure.getCause() != null ? failure.getCause() : failure;
        if (cause instanceof SSLException) {
            drop("TLS failed: " + cause.getMessage());
            return;
        }
        if (!(cause instanceof IOException)) {
            services.warnings().unexpected(name, cause);
        }
        close();
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A close cannot fail in a way that matters.
    private void closeChannel() {
        channel.close();
    }

    private void setTimer(@Nullable ScheduledFuture<?> next) {
        if (timer != null) {
            timer.cancel(false);
        }
        timer = next;
    }
}
