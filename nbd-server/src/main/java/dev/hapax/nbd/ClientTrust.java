package dev.hapax.nbd;

import java.security.GeneralSecurityException;
import java.security.cert.CRL;
import java.security.cert.CertificateException;
import java.security.cert.PKIXBuilderParameters;
import java.security.cert.TrustAnchor;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Date;
import java.util.List;
import java.util.stream.Collectors;
import javax.net.ssl.CertPathTrustManagerParameters;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Trusts the clients whose certificates the given authorities signed and have not revoked. It fetches nothing. */
final class ClientTrust implements X509TrustManager {
    private final List<X509Certificate> authorities;
    private final List<CRL> revocations;

    ClientTrust(List<X509Certificate> authorities, List<CRL> revocations) {
        this.authorities = authorities;
        this.revocations = revocations;
    }

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String authType) throws CertificateException {
        check(List.of(chain), Instant.now());
    }

    /** The certificates must have been valid at {@code time}, and must not have been revoked at any. */
    void check(List<X509Certificate> chain, Instant time) throws CertificateException {
        standard(time)
                .checkClientTrusted(
                        chain.toArray(X509Certificate[]::new),
                        chain.get(0).getPublicKey().getAlgorithm());
        for (X509Certificate certificate : chain) {
            if (revocations.stream().anyMatch(list -> list.isRevoked(certificate))) {
                throw new CertificateException(
                        "the certificate of " + certificate.getSubjectX500Principal() + " is revoked");
            }
        }
    }

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String authType) throws CertificateException {
        throw new CertificateException("only clients are checked here");
    }

    @Override
    public X509Certificate[] getAcceptedIssuers() {
        return authorities.toArray(X509Certificate[]::new);
    }

    private X509TrustManager standard(Instant time) throws CertificateException {
        try {
            PKIXBuilderParameters parameters = new PKIXBuilderParameters(
                    authorities.stream()
                            .map(authority -> new TrustAnchor(authority, null))
                            .collect(Collectors.toSet()),
                    null);
            parameters.setRevocationEnabled(false);
            parameters.setDate(Date.from(time));
            TrustManagerFactory factory = TrustManagerFactory.getInstance("PKIX");
            factory.init(new CertPathTrustManagerParameters(parameters));
            return (X509TrustManager) factory.getTrustManagers()[0];
        } catch (GeneralSecurityException e) {
            throw new CertificateException(e);
        }
    }
}
