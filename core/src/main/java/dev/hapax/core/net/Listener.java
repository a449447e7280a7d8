package dev.hapax.core.net;

import com.google.common.net.InetAddresses;
import io.netty.channel.Channel;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Files;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A bound socket. Closing it leaves the connections that it accepted open. */
public final class Listener implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Listener.class);

    private final Channel channel;
    private final SocketAddress address;

    Listener(Channel channel, SocketAddress address) {
        this.channel = channel;
        this.address = address;
    }

    /** An {@link InetSocketAddress} with the port that was bound, or a {@link UnixDomainSocketAddress}. */
    public SocketAddress address() {
        return address;
    }

    /** {@code HOST:PORT} or the path of a Unix socket. */
    public static String describe(SocketAddress address) {
        if (address instanceof InetSocketAddress inet && !inet.isUnresolved()) {
            return InetAddresses.toUriString(inet.getAddress()) + ":" + inet.getPort();
        }
        return address.toString();
    }

    @Override
    public void close() {
        channel.close().awaitUninterruptibly();
        if (address instanceof UnixDomainSocketAddress unix) {
            try {
                Files.deleteIfExists(unix.getPath());
            } catch (IOException e) {
                LOG.warn("Cannot remove the socket {}: {}", unix, e.toString());
            }
        }
    }
}
