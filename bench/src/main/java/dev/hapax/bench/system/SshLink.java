package dev.hapax.bench.system;

import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** An sshd on loopback, with keys and settings of its own, that is reached through a {@link Relay}. */
final class SshLink implements Closeable {
    static final String HOST = "127.0.0.1";

    private final Lab lab;
    private final Path clientSettings;
    private final int port;
    private final Daemon sshd;

    /** What crosses the link, given the remote shell's command. */
    @FunctionalInterface
    interface Transfer {
        void run(String shell) throws IOException;
    }

    /** The bytes are those of both directions, with ssh's own. */
    record Cost(double seconds, long bytes) {}

    SshLink(Lab lab) throws IOException {
        this.lab = lab;
        Path folder = lab.newFolder();
        for (String key : List.of("host", "user")) {
            Lab.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder.resolve(key));
        }
        Files.writeString(folder.resolve("known"), "bench " + Files.readString(folder.resolve("host.pub")));
        clientSettings = Files.write(
                folder.resolve("ssh_config"),
                List.of(
                        "BatchMode yes",
                        "ConnectTimeout 30",
                        "HostKeyAlias bench",
                        "IdentitiesOnly yes",
                        "IdentityAgent none",
                        "IdentityFile " + quoted(folder.resolve("user")),
                        "StrictHostKeyChecking yes",
                        "UserKnownHostsFile " + quoted(folder.resolve("known"))));
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            port = free.getLocalPort();
        }
        Path settings = Files.write(
                folder.resolve("sshd_config"),
                List.of(
                        "ListenAddress " + HOST + ":" + port,
                        "HostKey " + quoted(folder.resolve("host")),
                        "AuthorizedKeysFile " + quoted(folder.resolve("user.pub")),
                        "AuthenticationMethods publickey",
                        "DisableForwarding yes",
                        "PidFile none",
                        // The scratch folder may be below one that all can write to.
                        "StrictModes no",
                        "SetEnv " + quoted("PATH=" + lab.hapax().getParent() + ":" + System.getenv("PATH")) + " "
                                + quoted("JAVA_HOME=" + System.getProperty("java.home"))));
        if (System.getProperty("user.name").equals("root")) {
            // Root's sshd needs this empty folder, which Debian makes only when its own service starts.
            Files.createDirectories(Path.of("/run/sshd"));
        }
        Daemon started =
                new Daemon(folder.resolve("sshd.log"), Map.of(), List.of("/usr/sbin/sshd", "-D", "-e", "-f", settings));
        started.await(() -> started.output().contains("Server listening"));
        sshd = started;
    }

    private static String quoted(Object word) {
        return "\"" + word + "\"";
    }

    Cost measure(int roundTripMillis, Transfer transfer) throws IOException {
        try (Relay relay = new Relay(port, Duration.ofMillis(roundTripMillis))) {
            lab.settle();
            double seconds =
                    Lab.seconds(() -> transfer.run("ssh -F " + quoted(clientSettings) + " -p " + relay.port()));
            sshd.await(relay::isIdle);
            return new Cost(seconds, relay.byteCount());
        }
    }

    @Override
    public void close() {
        sshd.close();
    }
}
