package dev.hapax.testkit;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.List;
import java.util.Locale;

/** A certificate authority for tests. It makes folders of PEM files with certtool, as QEMU's manual has users do. */
public final class Authority {
    private static final DateTimeFormatter DATE = DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss 'UTC'", Locale.ROOT)
            .withZone(ZoneOffset.UTC);
    private static final String ECDSA = "--key-type=ecdsa";

    private final Path root;
    private final Path certificate;
    private final Path key;

    public Authority(Path parent, String name) throws IOException {
        root = Files.createDirectory(parent.resolve(name));
        certificate = root.resolve("ca-cert.pem");
        key = root.resolve("ca-key.pem");
        Tool.output("certtool", "--generate-privkey", ECDSA, "--outfile", key);
        Path template = template("cn = " + name + "\nca\ncert_signing_key\ncrl_signing_key\n" + validUntil(1));
        Tool.output(
                "certtool",
                "--generate-self-signed",
                "--load-privkey",
                key,
                "--template",
                template,
                "--outfile",
                certificate);
    }

    /** A folder for a server on 127.0.0.1. */
    public Path server() throws IOException {
        return server(1, ECDSA);
    }

    /** A certificate that ends in {@code days}, which may be negative, and a key made with these certtool options. */
    public Path server(int days, String... keyOptions) throws IOException {
        return issue("server", "cn = localhost\ndns_name = localhost\nip_address = 127.0.0.1\n", days, keyOptions);
    }

    /** A folder for a client with the common name {@code name}, and the DNS name {@code name.example}. */
    public Path client(String name) throws IOException {
        return client(name, 1);
    }

    public Path client(String name, int days) throws IOException {
        return issue("client", "cn = " + name + "\ndns_name = " + name + ".example\n", days, ECDSA);
    }

    /** Makes a folder trust this authority in place of the one that issued its certificate. */
    public Path trustedBy(Path folder) throws IOException {
        Files.copy(certificate, folder.resolve("ca-cert.pem"), StandardCopyOption.REPLACE_EXISTING);
        return folder;
    }

    /** Gives a server's folder a revocation list with one client on it. */
    public void revoke(Path client, Path server) throws IOException {
        Tool.output(
                "certtool",
                "--generate-crl",
                signer(),
                List.of("--load-certificate", client.resolve("client-cert.pem")),
                List.of("--template", template("crl_next_update = 1\ncrl_number = 1\n")),
                List.of("--outfile", server.resolve("ca-crl.pem")));
    }

    private Path issue(String role, String names, int days, String... keyOptions) throws IOException {
        Path folder = Files.createTempDirectory(root, role);
        Path ownKey = folder.resolve(role + "-key.pem");
        Tool.output("certtool", "--generate-privkey", List.of(keyOptions), "--outfile", ownKey);
        Tool.output(
                "certtool",
                "--generate-certificate",
                signer(),
                List.of("--load-privkey", ownKey),
                List.of(
                        "--template",
                        template(names + "tls_www_" + role + "\nsigning_key\nencryption_key\n" + validUntil(days))),
                List.of("--outfile", folder.resolve(role + "-cert.pem")));
        return trustedBy(folder);
    }

    private List<Object> signer() {
        return List.of("--load-ca-certificate", certificate, "--load-ca-privkey", key);
    }

    private Path template(String text) throws IOException {
        return Files.writeString(Files.createTempFile(root, "template", ""), text);
    }

    private static String validUntil(int days) {
        Instant now = Instant.now();
        return "activation_date = \"" + DATE.format(now.minus(Duration.ofDays(30))) + "\"\n" + "expiration_date = \""
                + DATE.format(now.plus(Duration.ofDays(days))) + "\"\n";
    }
}
