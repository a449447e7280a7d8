package dev.hapax.vm;

import dev.hapax.iscsi.TargetNames;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** A real server process that also listens for iSCSI. */
record IscsiStore(Path path, Server server, int port) implements AutoCloseable {
    static IscsiStore start(Path path, String size, String... settings) throws IOException {
        return start(Map.of(), path, size, settings);
    }

    static IscsiStore start(Map<String, String> environment, Path path, String size, String... settings)
            throws IOException {
        int port = Server.freePort();
        List<Object> options = new ArrayList<>(List.of("--iscsi", port, "--size", size));
        Stream.of(settings).forEach(setting -> options.addAll(List.of("--set", setting)));
        return new IscsiStore(path, Server.start(environment, path, options.toArray()), port);
    }

    String url(String volume) {
        return "iscsi://127.0.0.1:" + port + "/" + TargetNames.of(volume) + "/0";
    }

    RawInitiator session(String host, String volume) throws IOException {
        InetSocketAddress address = new InetSocketAddress(InetAddress.getLoopbackAddress(), port);
        return new RawInitiator(address, "iqn.2026-12.test:" + host, 1).open(TargetNames.of(volume));
    }

    /** Runs {@code hapax volume VERB STORE ARGUMENTS}, which must succeed. */
    String volume(String verb, String... arguments) {
        List<Object> words = new ArrayList<>(List.of("volume", verb, path));
        words.addAll(List.of(arguments));
        return Hapax.run(words.toArray()).orFail().out();
    }

    long statistic(String name) {
        String json = Hapax.run("stats", path, "--json").orFail().out();
        return Long.parseLong(Pattern.compile('"' + name + "\"\\s*:\\s*(\\d+)")
                .matcher(json)
                .results()
                .findFirst()
                .orElseThrow()
                .group(1));
    }

    @Override
    public void close() {
        server.close();
    }
}
