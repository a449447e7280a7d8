package dev.hapax.vm;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;

/** What a server shows on the loopback port of its {@code --http}. */
record StatusPage(int port) {
    /** The value of a metric without labels, by its name after {@code hapax_}. */
    long metric(String name) {
        return get("metrics")
                .lines()
                .filter(line -> line.matches("hapax_" + name + "(_total)? .*"))
                .mapToLong(line -> (long) Double.parseDouble(line.substring(line.indexOf(' '))))
                .findFirst()
                .orElseThrow();
    }

    String get(String path) {
        try (InputStream in =
                URI.create("http://127.0.0.1:" + port + "/" + path).toURL().openStream()) {
            return new String(in.readAllBytes(), StandardCharsets.UTF_8);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
