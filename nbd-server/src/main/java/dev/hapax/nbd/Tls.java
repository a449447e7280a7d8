package dev.hapax.nbd;

import dev.hapax.core.RefusedException;
import io.netty.buffer.ByteBufAllocator;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.SslHandler;
import io.netty.handler.ssl.SslProvider;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.security.Security;
import java.security.cert.CertificateException;
import java.security.cert.CertificateParsingException;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import javax.naming.NamingException;
import javax.naming.ldap.LdapName;
import javax.naming.ldap.Rdn;
import javax.net.ssl.SSLException;
import javax.net.ssl.SSLPeerUnverifiedException;
import org.jspecify.annotations.Nullable;

/** The server's side of TLS, from a folder of PEM files in the layout that QEMU and nbdkit use. */
final class Tls {
    private static final int DNS_NAME = 2;
    /** A resumed session skips the check of the certificate's dates. */
    private static final int SESSION_SECONDS = 60;

    private final SslContext context;
    private final @Nullable ClientTrust trust;
    private final boolean required;

    Tls(TlsOptions options) throws RefusedException {
        Path folder = options.folder();
        List<X509Certificate> chain = Pem.certificates(folder.resolve("server-cert.pem"));
        try {
            chain.get(0).checkValidity();
        } catch (CertificateException e) {
            throw new RefusedException(folder.resolve("server-cert.pem") + " is valid only from "
                    + chain.get(0).getNotBefore().toInstant() + " to "
                    + chain.get(0).getNotAfter().toInstant()
                    + "; renew it, or check the clock");
        }
        PrivateKey key =
                Pem.privateKey(folder.resolve("server-key.pem"), chain.get(0).getPublicKey());
        SslContextBuilder builder = SslContextBuilder.forServer(key, chain)
                .sslProvider(SslProvider.JDK)
                .protocols("TLSv1.3", "TLSv1.2")
                .sessionTimeout(SESSION_SECONDS)
                .startTls(true);
        try {
            this.trust = options.verifyClients()
                    ? new ClientTrust(
                            Pem.certificates(folder.resolve("ca-cert.pem")),
                            Pem.revocations(folder.resolve("ca-crl.pem")))
                    : null;
            if (trust != null) {
                builder.clientAuth(ClientAuth.REQUIRE).trustManager(trust);
            }
            this.context = builder.build();
        } catch (SSLException e) {
            throw new RefusedException(
                    "cannot set up TLS from " + folder + ": " + e.getMessage() + "; check its files");
        }
        this.required = options.required();
    }

    /**
     * Keeps the JDK from asking clients for new keys, which it otherwise does after 2^37 bytes. It asks again for each
     * record until it is answered, which GnuTLS takes for an attack. Worse, GnuTLS that is asked even once while its
     * socket is full sends a record twice, in the middle of a write's data. The JDK has no way to change its own key
     * without asking. Clients still change theirs when they see fit.
     *
     * <p>The JDK reads this once, at the first use of TLS in the process, which may be for a bucket.
     */
    static void neverRequestKeyUpdates() {
        Security.setProperty("jdk.tls.keyLimits", "AES/GCM/NoPadding KeyUpdate 2^62");
    }

    boolean isRequired() {
        return required;
    }

    /** Its first write, the reply to STARTTLS, goes out as plain text. */
    SslHandler newHandler(ByteBufAllocator allocator) {
        SslHandler handler = context.newHandler(allocator);
        handler.setHandshakeTimeoutMillis(0); // The limit on the whole NBD handshake applies.
        return handler;
    }

    /** Judges as of when the certificate was shown: its expiry ends no connection, with or without a reload. */
    Optional<String> objection(Peer.Credentials credentials) {
        if (trust == null) {
            return Optional.empty();
        }
        if (credentials.chain().isEmpty()) {
            return Optional.of("a client certificate is now required");
        }
        try {
            trust.check(credentials.chain(), credentials.shownAt());
            return Optional.empty();
        } catch (CertificateException e) {
            return Optional.of("its certificate is no longer trusted: " + e.getMessage());
        }
    }

    /** What a client has shown in a TLS handshake that has just ended. */
    static Peer.Credentials credentials(SslHandler handler) {
        try {
            List<X509Certificate> chain = Arrays.stream(
                            handler.engine().getSession().getPeerCertificates())
                    .map(X509Certificate.class::cast)
                    .toList();
            X509Certificate certificate = chain.get(0);
            Set<String> names = new HashSet<>();
            for (Rdn part : new LdapName(certificate.getSubjectX500Principal().getName()).getRdns()) {
                if (part.getType().equalsIgnoreCase("CN") && part.getValue() instanceof String name) {
                    names.add(name);
                }
            }
            Collection<List<?>> alternatives = certificate.getSubjectAlternativeNames();
            for (List<?> alternative : alternatives == null ? List.<List<?>>of() : alternatives) {
                if (alternative.get(0) instanceof Integer kind && kind == DNS_NAME) {
                    names.add((String) alternative.get(1));
                }
            }
            return new Peer.Credentials(chain, names, Instant.now());
        } catch (SSLPeerUnverifiedException e) {
            return new Peer.Credentials(List.of(), Set.of(), Instant.now());
        } catch (NamingException | CertificateParsingException e) {
            // Going on without names would let the client slip past a rule that denies it.
            throw new IllegalStateException("The names in a client's certificate are unreadable", e);
        }
    }
}
