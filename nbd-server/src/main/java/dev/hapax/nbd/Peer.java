package dev.hapax.nbd;

import java.net.InetAddress;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Who a client is, as far as the server can tell.
 *
 * @param address null on a Unix socket
 * @param credentials null without TLS
 */
record Peer(@Nullable InetAddress address, @Nullable Credentials credentials) {
    /**
     * What a client showed when it started TLS.
     *
     * @param chain its own certificate first; empty if it was not asked for one
     * @param names the common names and DNS names in that certificate
     */
    record Credentials(List<X509Certificate> chain, Set<String> names, Instant shownAt) {}

    Set<String> certificateNames() {
        return credentials == null ? Set.of() : credentials.names();
    }
}
