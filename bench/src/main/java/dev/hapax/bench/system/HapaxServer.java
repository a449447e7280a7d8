package dev.hapax.bench.system;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.control.ControlClient;
import dev.hapax.cli.image.ImageSink;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** A real {@code hapax serve} on a new store. Commands go straight to its control socket, so they start no JVM. */
final class HapaxServer implements Contender {
    private static final Pattern DEFAULT_URI = Pattern.compile("(nbd|iscsi)://127\\S*default\\S*");

    final Path store;
    private final Path folder;
    private final List<Object> command;
    private final Map<String, String> environment;
    private Daemon daemon;
    private double peakResidentMib;

    /** If the options turn iSCSI on, its URIs are the ones handed out. */
    HapaxServer(Lab lab, String... options) throws IOException {
        this(lab, "", List.of(options));
    }

    HapaxServer(Lab lab, String javaOptions, List<String> options) throws IOException {
        folder = lab.newFolder();
        store = folder.resolve("store");
        command = new ArrayList<>(lab.launcher);
        command.addAll(List.of(lab.hapax(), "serve", store, "--nbd", "0"));
        command.addAll(options);
        environment =
                Map.of("HAPAX_JAVA_OPTS", javaOptions + " " + System.getenv().getOrDefault("HAPAX_JAVA_OPTS", ""));
        daemon = launch(folder, environment, command);
    }

    /** Whether that contender is a Hapax server. */
    static boolean goesBy(String name) {
        return name.equals(HAPAX) || name.equals(ENCRYPTED);
    }

    /** Starts that contender. A key lies outside its store, so it does not count towards the size. */
    static HapaxServer named(Lab lab, String name, String... options) throws IOException {
        List<String> all = new ArrayList<>(List.of(options));
        if (name.equals(ENCRYPTED)) {
            Path key = Files.writeString(lab.newFolder().resolve("key"), "benchmark");
            all.addAll(List.of("--set", "encryption.key-file=" + key));
        }
        return new HapaxServer(lab, "", all);
    }

    private static Daemon launch(Path folder, Map<String, String> environment, List<Object> command)
            throws IOException {
        Daemon started = new Daemon(folder.resolve("hapax.log"), environment, command);
        started.await(() -> started.output().contains("\nReady"));
        return started;
    }

    /** Returns when the server listens again. */
    void start() throws IOException {
        daemon = launch(folder, environment, command);
    }

    void stop() throws IOException {
        peakResidentMib = peakResidentMib();
        daemon.stop();
        daemon.output()
                .lines()
                .filter(line -> line.contains("WARN") || line.contains("ERROR"))
                .forEach(line -> System.err.println("  the server said: " + line));
    }

    void kill() throws IOException {
        peakResidentMib = peakResidentMib();
        daemon.close();
    }

    @Override
    public void restart() throws IOException {
        stop();
        start();
    }

    @Override
    public String create(String volume, long sizeBytes) throws IOException {
        return create(volume, sizeBytes, "fixed");
    }

    String create(String volume, long sizeBytes, String chunker) throws IOException {
        command("volume", "create", store, volume, sizeBytes, "--chunker", chunker);
        return uri(volume);
    }

    @Override
    public String uri(String volume) throws IOException {
        Matcher listed = DEFAULT_URI.matcher(daemon.output());
        String scheme = command.contains("--iscsi") ? "iscsi" : "nbd";
        while (listed.find()) {
            if (scheme.equals(listed.group(1))) {
                return listed.group().replace("default", volume);
            }
        }
        throw daemon.failure("named no " + scheme + " address");
    }

    /** Of every process that has served this store. */
    double peakResidentMib() throws IOException {
        if (!daemon.isAlive()) {
            throw daemon.failure("has died");
        }
        return Math.max(peakResidentMib, daemon.peakResidentMib());
    }

    long readCallCount() throws IOException {
        return daemon.readCallCount();
    }

    /** The figures of {@code hapax stats}, which takes a checkpoint. */
    Json stats() throws IOException {
        return new Json(JSON.std.mapFrom(command("stats", store, "--json")));
    }

    double writtenBytes() throws IOException {
        return daemon.writtenBytes();
    }

    /** The size of the store less its log and its reserve, for which the server stops a moment. */
    double stoppedMib() throws IOException {
        stop();
        double mib = Lab.du(store) - Lab.du(store.resolve("log"), store.resolve("reserve"));
        start();
        return mib;
    }

    @Override
    public Path folder() {
        return store;
    }

    @Override
    public void compact() throws IOException {
        command("compact", store);
    }

    @Override
    public String cloneOf(String uri, String name) throws IOException {
        command("volume", "clone", store, uri.substring(uri.lastIndexOf('/') + 1), name);
        return uri(name);
    }

    @Override
    public double cpuSeconds() {
        return daemon.cpuSeconds();
    }

    /** Runs a {@code hapax} command that must succeed, and returns its output. */
    String command(Object... words) throws IOException {
        List<String> line = Stream.of(words).map(Object::toString).toList();
        Optional<ControlClient> connection = ControlClient.connect(store);
        if (connection.isEmpty()) {
            throw daemon.failure("has died");
        }
        try (ControlClient client = connection.get()) {
            Transcript transcript = new Transcript(new StringBuilder(), new StringBuilder());
            if (client.run(line, transcript) != 0) {
                throw new IOException("hapax " + String.join(" ", line) + " failed: " + transcript.err());
            }
            return transcript.out().toString();
        }
    }

    /** Stops cleanly, so that a profiler in the server gets to write its recording. */
    @Override
    public void close() throws IOException {
        try {
            if (daemon.isAlive()) {
                stop();
            } else if (!daemon.output().contains("\nStopped")) {
                System.err.println(daemon.failure("has died").getMessage());
            }
        } finally {
            Lab.delete(folder);
        }
    }

    private record Transcript(StringBuilder out, StringBuilder err) implements Caller {
        @Override
        public void print(String line) {
            out.append(line).append('\n');
        }

        @Override
        public void note(String line) {
            err.append(line).append('\n');
        }

        @Override
        public void report(String stage, long done, long total) {}

        @Override
        public void readImage(ImageSink sink) {
            throw new UnsupportedOperationException("the benchmarks import nothing");
        }

        @Override
        public ImageSink writeImage(long sizeBytes) {
            throw new UnsupportedOperationException("the benchmarks export nothing");
        }
    }
}
