package dev.hapax.vm.replication;

import dev.hapax.cli.text.Messages;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Hapax;
import dev.hapax.vm.Server;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;

/** OpenSSH's server on a loopback port. Neither it nor its clients use the settings or keys of the machine or the user. */
final class Sshd implements AutoCloseable {
    /** What goes before a store's path. */
    static final String HOST = "127.0.0.1:";

    private static final String SERVER = """
            ListenAddress 127.0.0.1:%2$d
            HostKey %1$s/host
            AuthorizedKeysFile %1$s/authorized_keys
            AuthenticationMethods publickey
            DisableForwarding yes
            PermitUserRC no
            PidFile none
            StrictModes no
            SetEnv HOME=%1$s PATH=%1$s/bin:/usr/bin:/bin
            """;
    private static final String CLIENT = """
            BatchMode yes
            GlobalKnownHostsFile /dev/null
            HostKeyAlias test
            IdentitiesOnly yes
            IdentityAgent none
            KexAlgorithms curve25519-sha256
            StrictHostKeyChecking yes
            UserKnownHostsFile %s/known_hosts
            """;
    /** sshd starts a command in the user's true home, which is not the test's to write in. */
    private static final String LAUNCHER = """
            #!/bin/sh
            cd && JAVA_HOME=%s exec %s "$@"
            """;

    private final int port = Server.freePort();
    private final Path home;
    private final Child server;

    /** Relative remote paths start at {@code home}, which also gets the keys. */
    Sshd(Path home) throws IOException {
        this.home = home;
        Path launcher = Files.createDirectories(home.resolve("bin")).resolve("hapax");
        Files.writeString(
                launcher,
                LAUNCHER.formatted(
                        Messages.shellWord(System.getProperty("java.home")),
                        Messages.shellWord(Hapax.command().get(0))));
        Files.setPosixFilePermissions(launcher, PosixFilePermissions.fromString("rwx------"));
        Files.writeString(home.resolve("known_hosts"), "test " + newKey("host"));
        Files.writeString(home.resolve("authorized_keys"), newKey("user"));
        Files.writeString(home.resolve("ssh_config"), CLIENT.formatted(home));
        Path settings = Files.writeString(home.resolve("sshd_config"), SERVER.formatted(home, port));
        if (Tool.output("id", "-u").strip().equals("0")) {
            // The empty folder that root's sshd confines itself to. Its service would have made it.
            Files.createDirectories(Path.of("/run/sshd"));
        }
        server = new Child(List.of("/usr/sbin/sshd", "-D", "-e", "-f", settings.toString()), Map.of());
        server.awaitWhileRunning("listening", () -> server.output().contains("Server listening"));
    }

    /** Returns the public half, as a line. */
    String newKey(String name) throws IOException {
        Tool.output("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home.resolve(name));
        return Files.readString(home.resolve(name + ".pub"));
    }

    void authorize(String line) throws IOException {
        Files.writeString(home.resolve("authorized_keys"), line, StandardOpenOption.APPEND);
    }

    int port() {
        return port;
    }

    /** A value for {@code --rsh} that may run anything. */
    String shell() {
        return shell("user", port);
    }

    String shell(String key) {
        return shell(key, port);
    }

    String shell(Cable cable) {
        return shell("user", cable.port());
    }

    private String shell(String key, int through) {
        return "ssh -F '%s' -i '%s' -p %d".formatted(home.resolve("ssh_config"), home.resolve(key), through);
    }

    @Override
    public void close() {
        server.close();
    }
}
