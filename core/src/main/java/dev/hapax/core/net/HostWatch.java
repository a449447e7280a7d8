package dev.hapax.core.net;

import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.epoll.EpollSocketChannel;
import io.netty.channel.epoll.EpollTcpInfo;
import io.netty.channel.socket.nio.NioChannelOption;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.util.concurrent.ScheduledFuture;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import jdk.net.ExtendedSocketOptions;

/**
 * Closes TCP connections whose hosts have stopped answering. A client that is only paused keeps its own, since its
 * kernel answers for it.
 *
 * <p>Keepalive covers only a connection with nothing to send. {@code TCP_USER_TIMEOUT} would cover the rest, but also
 * ends a connection whose live peer keeps its window shut. So the kernel is made to probe, and asked what came back.
 */
final class HostWatch {
    /** Since Linux 6.15. Before it, the probes of a shut window grow up to two minutes apart. */
    private static final ChannelOption<Integer> TCP_RTO_MAX_MS = new IntegerUnixChannelOption("TCP_RTO_MAX_MS", 6, 44);

    private static final int PROBES_IN_PATIENCE = 9;

    private final Duration patience;
    private final int probeSeconds;
    private final Warnings warnings;

    /** {@code patience} is how long a host may be silent. */
    HostWatch(Duration patience, Warnings warnings) {
        this.patience = patience;
        this.probeSeconds = Math.max(1, Math.toIntExact(patience.toSeconds() / PROBES_IN_PATIENCE));
        this.warnings = warnings;
    }

    void watch(Channel channel) {
        channel.config().setOption(ChannelOption.SO_KEEPALIVE, true);
        if (channel instanceof EpollSocketChannel socket) {
            poll(socket);
        } else {
            channel.config().setOption(NioChannelOption.of(ExtendedSocketOptions.TCP_KEEPIDLE), probeSeconds);
            channel.config().setOption(NioChannelOption.of(ExtendedSocketOptions.TCP_KEEPINTERVAL), probeSeconds);
            channel.config()
                    .setOption(
                            NioChannelOption.of(ExtendedSocketOptions.TCP_KEEPCOUNT),
                            Math.toIntExact(patience.toSeconds() / probeSeconds) - 1);
        }
    }

    private void poll(EpollSocketChannel socket) {
        socket.config().setOption(EpollChannelOption.TCP_KEEPIDLE, probeSeconds);
        socket.config().setOption(EpollChannelOption.TCP_KEEPINTVL, probeSeconds);
        // The kernel must not give up first, because it would not log why.
        socket.config().setOption(EpollChannelOption.TCP_KEEPCNT, 2 * PROBES_IN_PATIENCE);
        try {
            socket.config().setOption(TCP_RTO_MAX_MS, 1000 * probeSeconds);
        } catch (ChannelException e) {
            // An older kernel.
        }
        long periodMillis = 500L * probeSeconds;
        ScheduledFuture<?> checks = socket.eventLoop()
                .scheduleWithFixedDelay(() -> check(socket), periodMillis, periodMillis, TimeUnit.MILLISECONDS);
        socket.closeFuture().addListener(closed -> checks.cancel(false));
    }

    private void check(EpollSocketChannel socket) {
        EpollTcpInfo info = socket.tcpInfo();
        long silentMillis = Math.min(info.lastAckRecv(), info.lastDataRecv());
        // The latest probe may still be on its way, and a host is not silent that has not been asked.
        if (silentMillis >= patience.toMillis() && info.probes() + info.retransmits() >= 2) {
            warnings.warn(
                    Listener.describe(socket.remoteAddress()),
                    "disconnected: its host has not answered for " + silentMillis / 1000 + " s");
            // Nothing is left to be sent, and the handlers are passed by, since TLS would wait to say goodbye.
            socket.config().setSoLinger(0);
            socket.unsafe().close(socket.newPromise());
        }
    }
}
