package dev.hapax.nbd;

import java.net.SocketAddress;
import java.util.List;
import java.util.Optional;

/**
 * Where an {@link NbdServer} listens and whom it serves.
 *
 * @param addresses each a {@link java.net.InetSocketAddress} or a {@link java.net.UnixDomainSocketAddress}
 * @param access the first rule that matches decides, and a client that none matches gets no access; with no rules at
 *     all, every client may read and write
 * @param allowInsecure permits listening beyond loopback with neither required TLS nor an access rule
 * @param writeBack whether a change is acknowledged before it is durable, unless the client asks otherwise
 */
public record NbdOptions(
        List<SocketAddress> addresses,
        Optional<TlsOptions> tls,
        List<AccessRule> access,
        boolean allowInsecure,
        NbdLimits limits,
        boolean writeBack) {
    public NbdOptions(
            List<SocketAddress> addresses,
            Optional<TlsOptions> tls,
            List<AccessRule> access,
            boolean allowInsecure,
            NbdLimits limits) {
        this(addresses, tls, access, allowInsecure, limits, true);
    }

    public NbdOptions {
        addresses = List.copyOf(addresses);
        access = List.copyOf(access);
    }
}
