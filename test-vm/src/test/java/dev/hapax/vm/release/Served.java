package dev.hapax.vm.release;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Hapax;
import dev.hapax.vm.Server;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** A real server with iSCSI and HTTP. */
record Served(Path store, Server server, int iscsiPort, int httpPort) implements AutoCloseable {
    /** Each setting has the form {@code KEY=VALUE}. A new store's first volume has 1 MiB. */
    static Served start(Path store, List<String> settings) throws IOException {
        int iscsiPort = Server.freePort();
        int httpPort = Server.freePort();
        List<Object> options = new ArrayList<>(List.of("--iscsi", iscsiPort, "--http", httpPort, "--size", "1M"));
        settings.forEach(setting -> options.addAll(List.of("--set", setting)));
        return new Served(store, Server.start(Gateway.ENVIRONMENT, store, options.toArray()), iscsiPort, httpPort);
    }

    /** Runs {@code hapax COMMAND STORE ARGUMENTS}, which must succeed, and returns its standard output. */
    String run(String command, Object... arguments) {
        return Tool.output(Hapax.command((Object[]) command.split(" ")), store, List.of(arguments));
    }

    @Override
    public void close() {
        server.close();
    }
}
