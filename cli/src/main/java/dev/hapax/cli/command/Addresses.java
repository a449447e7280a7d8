package dev.hapax.cli.command;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.net.HostAndPort;
import dev.hapax.core.net.Listener;
import dev.hapax.iscsi.TargetNames;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.List;

/** Where a store is served, and so how clients name its volumes. {@code nbd} is never empty. {@code iscsiPrefix} starts the names of the targets. */
public record Addresses(List<SocketAddress> nbd, boolean tls, List<InetSocketAddress> iscsi, String iscsiPrefix) {
    private static final String LOOPBACK = "127.0.0.1";
    private static final int NBD_PORT = 10809;

    public static SocketAddress defaultNbd() {
        return parse(String.valueOf(NBD_PORT));
    }

    /** Reads {@code HOST:PORT}, or {@code PORT} on loopback. */
    public static InetSocketAddress parse(String text) {
        HostAndPort parts;
        try {
            parts = HostAndPort.fromString(text.matches("\\d+") ? ":" + text : text);
            checkArgument(parts.hasPort());
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException(
                    "\"" + text + "\" is not an address; write PORT, HOST:PORT or [IPV6]:PORT, with a port up to 65535",
                    e);
        }
        InetSocketAddress address =
                new InetSocketAddress(parts.getHost().isEmpty() ? LOOPBACK : parts.getHost(), parts.getPort());
        checkArgument(
                !address.isUnresolved(),
                "the host \"%s\" is unknown; write an IP address of this machine",
                parts.getHost());
        return address;
    }

    /** {@code HOST:PORT} for a client on this machine. */
    public static String authority(InetSocketAddress address) {
        return address.getAddress().isAnyLocalAddress()
                ? LOOPBACK + ":" + address.getPort()
                : Listener.describe(address);
    }

    public String nbdUri(String volume) {
        return nbdUri(nbd.get(0), volume);
    }

    public String nbdUri(SocketAddress address, String volume) {
        String scheme = tls ? "nbds" : "nbd";
        if (address instanceof UnixDomainSocketAddress unix) {
            String path = URLEncoder.encode(unix.getPath().toString(), StandardCharsets.UTF_8);
            return scheme + "+unix:///" + volume + "?socket="
                    + path.replace("%2F", "/").replace("+", "%20");
        }
        return scheme + "://" + authority((InetSocketAddress) address) + "/" + volume;
    }

    public String iqn(String volume) {
        return TargetNames.of(iscsiPrefix, volume);
    }

    /** One for each portal. */
    public List<String> iscsiUris(String volume) {
        return iscsi.stream()
                .map(address -> "iscsi://" + authority(address) + "/" + iqn(volume) + "/0")
                .toList();
    }
}
