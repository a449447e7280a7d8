package dev.hapax.nbd;

import dev.hapax.core.RefusedException;
import dev.hapax.core.net.Listener;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Who may use what: the access list and the TLS material. It never changes; a reload replaces it whole. */
final class Policy {
    private final List<AccessRule> rules;
    private final @Nullable Tls tls;

    Policy(List<AccessRule> rules, @Nullable Tls tls) {
        this.rules = rules;
        this.tls = tls;
    }

    /** @throws RefusedException if the options expose the volumes by accident, or the TLS files are unusable */
    static Policy load(NbdOptions options) throws RefusedException {
        // Also without TLS, since a reload may turn it on.
        Tls.neverRequestKeyUpdates();
        if (options.access().stream().anyMatch(AccessRule::namesCertificate)
                && options.tls().filter(TlsOptions::verifyClients).isEmpty()) {
            throw new RefusedException("an access rule names a certificate, but clients are not asked for one;"
                    + " set up TLS with client certificates");
        }
        checkExposure(options, options.addresses());
        return new Policy(
                options.access(),
                options.tls().isPresent() ? new Tls(options.tls().get()) : null);
    }

    static void checkExposure(NbdOptions options, List<SocketAddress> addresses) throws RefusedException {
        if (options.allowInsecure()
                || !options.access().isEmpty()
                || options.tls().filter(TlsOptions::required).isPresent()) {
            return;
        }
        for (SocketAddress address : addresses) {
            if (address instanceof InetSocketAddress inet
                    && (inet.isUnresolved() || !inet.getAddress().isLoopbackAddress())) {
                throw new RefusedException("anyone who reaches " + Listener.describe(address)
                        + " could read and change every volume; require TLS, add an access list, or pass --insecure");
            }
        }
    }

    @Nullable
    Tls tls() {
        return tls;
    }

    boolean requiresTls() {
        return tls != null && tls.isRequired();
    }

    Access access(Peer peer, String device) {
        return AccessRule.decide(rules, peer, device);
    }

    /** Why a client may not go on over the connection that it has, whatever the volume. */
    Optional<String> objection(Peer peer) {
        Peer.Credentials credentials = peer.credentials();
        if (credentials == null) {
            return requiresTls() ? Optional.of("TLS is now required") : Optional.empty();
        }
        return tls == null ? Optional.empty() : tls.objection(credentials);
    }
}
