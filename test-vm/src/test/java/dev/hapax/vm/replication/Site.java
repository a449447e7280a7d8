package dev.hapax.vm.replication;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.vm.ServedStore;
import dev.hapax.vm.Server;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** A store and its server. */
record Site(Path path, Server server) implements AutoCloseable {
    static Site start(Path path, Object... options) throws IOException {
        return new Site(path, Server.start(Map.of(), path, options));
    }

    ServedStore client() {
        return new ServedStore(path, server.nbdPort());
    }

    /** Runs a command in the server, which saves the start of a JVM. */
    String run(String command, Object... arguments) throws IOException {
        try (ServedStore client = client()) {
            return client.run(command, arguments);
        }
    }

    /** The full names, in alphabetical order. */
    List<String> snapshots(String volume) throws IOException {
        try (ServedStore client = client()) {
            return client.sizes().keySet().stream()
                    .filter(name -> name.startsWith(volume + "@"))
                    .sorted()
                    .toList();
        }
    }

    /** Replaces {@code hapax.toml}. */
    void configure(String text) throws IOException {
        Files.writeString(path.resolve("hapax.toml"), text);
    }

    void assertUndamaged() throws IOException {
        assertThat(run("check")).contains(": no damage.");
    }

    @Override
    public void close() {
        server.close();
    }
}
