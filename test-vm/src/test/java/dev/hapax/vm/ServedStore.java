package dev.hapax.vm;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.control.ControlClient;
import dev.hapax.cli.image.ImageSink;
import dev.hapax.core.Labels;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.testkit.crash.Target;
import dev.hapax.vm.NbdConnection.Command;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** A server as one client reaches it: data over NBD, and commands over the control socket, without a JVM for each. */
public final class ServedStore implements Target, Closeable {
    private static final byte[] NOTHING = {};

    private final Path store;
    private final int port;
    private final Map<String, NbdConnection> connections = new HashMap<>();

    public ServedStore(Path store, int port) {
        this.store = store;
        this.port = port;
    }

    @Override
    public Map<String, Long> sizes() throws IOException {
        return JSON.std.listFrom(run("volume list", "--json")).stream()
                .map(volume -> (Map<?, ?>) volume)
                .collect(Collectors.toMap(
                        volume -> (String) volume.get("name"),
                        volume -> ((Number) volume.get("size_bytes")).longValue()));
    }

    @Override
    public void read(String name, long offset, ByteBuffer target) throws IOException {
        connection(name).request(Command.READ, offset, target.capacity(), target.array());
    }

    @Override
    public void write(String name, long offset, ByteBuffer source) throws IOException {
        connection(name).request(Command.WRITE, offset, source.capacity(), source.array());
    }

    @Override
    public void zero(String name, long offset, int lengthBytes) throws IOException {
        connection(name)
                .request(offset % 8192 == 0 ? Command.TRIM : Command.WRITE_ZEROES, offset, lengthBytes, NOTHING);
    }

    @Override
    public void copy(String source, long sourceOffset, String name, long offset, int lengthBytes) throws IOException {
        ByteBuffer bytes = ByteBuffer.allocate(lengthBytes);
        read(source, sourceOffset, bytes);
        write(name, offset, bytes);
    }

    /** On a connection of its own, since a flush covers the writes of all. */
    @Override
    public void flush(String name) throws IOException {
        connection("flush " + name, name).request(Command.FLUSH, 0, 0, NOTHING);
    }

    @Override
    public void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException {
        run("volume create", name, sizeBytes, "--chunker", Labels.of(chunker));
    }

    @Override
    public void resize(String name, long sizeBytes) throws IOException {
        runDetached("volume resize", name, sizeBytes, "--force");
    }

    @Override
    public void rename(String name, String newName) throws IOException {
        runDetached("volume rename", name, newName);
    }

    @Override
    public void snapshot(String name, String snapshot) throws IOException {
        run("volume snapshot", name, snapshot);
    }

    @Override
    public void cloneVolume(String source, String newName) throws IOException {
        run("volume clone", source, newName);
    }

    @Override
    public void rollback(String snapshotName) throws IOException {
        runDetached("volume rollback", snapshotName);
    }

    @Override
    public void delete(String name) throws IOException {
        runDetached("volume delete", name);
    }

    @Override
    public void checkpoint() throws IOException {
        run("stats");
    }

    @Override
    public void collect() throws IOException {
        run("gc");
    }

    @Override
    public long newChunkCount() throws IOException {
        Map<?, ?> filters = (Map<?, ?>) stats().get("filters");
        return filters.values().stream()
                .mapToLong(counts -> ((Number) ((Map<?, ?>) counts).get("non_existing")).longValue())
                .sum();
    }

    public Map<String, Object> stats() throws IOException {
        return JSON.std.mapFrom(run("stats", "--json"));
    }

    /** Returns what a command prints, or throws that if it fails. */
    public String run(String command, Object... arguments) throws IOException {
        List<String> words = new ArrayList<>(List.of(command.split(" ")));
        words.add(store.toString());
        Arrays.stream(arguments).map(Object::toString).forEach(words::add);
        Transcript transcript = new Transcript(new StringBuilder());
        try (ControlClient client = ControlClient.connect(store).orElseThrow(() -> new IOException("no server"))) {
            if (client.run(words, transcript) != 0) {
                throw new IOException(words + " failed: " + transcript.text);
            }
        }
        return transcript.text.toString();
    }

    private void runDetached(String command, Object... arguments) throws IOException {
        disconnect();
        run(command, arguments);
    }

    public void disconnect() throws IOException {
        for (NbdConnection connection : connections.values()) {
            connection.disconnect();
        }
        connections.clear();
    }

    private NbdConnection connection(String name) throws IOException {
        return connection(name, name);
    }

    private NbdConnection connection(String purpose, String name) throws IOException {
        if (!connections.containsKey(purpose)) {
            connections.put(purpose, new NbdConnection(port, name));
        }
        return connections.get(purpose);
    }

    @Override
    public void close() throws IOException {
        for (NbdConnection connection : connections.values()) {
            connection.close();
        }
    }

    private record Transcript(StringBuilder text) implements Caller {
        @Override
        public void print(String line) {
            text.append(line).append('\n');
        }

        @Override
        public void note(String line) {
            print(line);
        }

        @Override
        public void report(String stage, long done, long total) {}

        @Override
        public void readImage(ImageSink sink) {
            throw new UnsupportedOperationException();
        }

        @Override
        public ImageSink writeImage(long sizeBytes) {
            throw new UnsupportedOperationException();
        }
    }
}
