package dev.hapax.nbd;

import java.nio.file.Path;

/**
 * How the server offers STARTTLS.
 *
 * @param folder holds {@code server-cert.pem} and {@code server-key.pem}; for client certificates also {@code
 *     ca-cert.pem} and, optionally, {@code ca-crl.pem}
 * @param required whether clients that do not start TLS are refused
 * @param verifyClients whether a client that starts TLS must show a certificate that the CA signed
 */
public record TlsOptions(Path folder, boolean required, boolean verifyClients) {}
