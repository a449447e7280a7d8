package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.hash.Hashing;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.eclipse.collections.impl.map.mutable.primitive.LongObjectHashMap;

/**
 * Gives a store known data and names, and looks for them wherever it has written. Eight bytes of one, at any offset, are
 * a find. The data is random, so compression does not hide it.
 */
final class Secrets {
    enum Kind {
        FLUSHED,
        UNFLUSHED,
        /** Less than a chunk, which waits for the rest. */
        FLUSHED_TAIL,
        UNFLUSHED_TAIL,
        /** Cut by its content. */
        STREAM,
        /** Any quarter of a fixed chunk's. The chunk indexes keep the first two. */
        SHA_256,
        VOLUME_NAME,
        SNAPSHOT_NAME,
        PASS_PHRASE
    }

    // Not English, of which the comments in hapax.toml have eight bytes soon enough.
    static final String PASS_PHRASE = "brillig slithy toves gyre gimble";
    static final String NEW_PASS_PHRASE = "frumious jubjub vorpal manxome";
    static final String VOLUME = "borogoves-mimsy";

    private static final String STREAM_VOLUME = "tulgey-tumtum";
    private static final String SNAPSHOT = "frabjous-callooh";
    private static final int SECTOR_BYTES = 512;
    private static final long VOLUME_BYTES = 64 << 20;

    private final LongObjectHashMap<Kind> words = new LongObjectHashMap<>();
    private final SplittableRandom random = new SplittableRandom(18);
    private final List<Write> writes = new ArrayList<>();
    private long nextOffset;

    private record Write(String volume, long offset, byte[] bytes) {}

    Secrets() {
        learn(Kind.PASS_PHRASE, PASS_PHRASE);
        learn(Kind.PASS_PHRASE, NEW_PASS_PHRASE);
        learn(Kind.VOLUME_NAME, VOLUME);
        learn(Kind.VOLUME_NAME, STREAM_VOLUME);
        learn(Kind.SNAPSHOT_NAME, SNAPSHOT);
    }

    /** Makes the volumes and the snapshot, and writes to them. */
    void plant(ServedStore store) throws IOException {
        store.create(VOLUME, VOLUME_BYTES, ChunkerKind.FIXED);
        store.create(STREAM_VOLUME, VOLUME_BYTES, ChunkerKind.FASTCDC);
        write(store, Kind.FLUSHED, VOLUME, 5 << 20);
        store.snapshot(VOLUME, SNAPSHOT);
        write(store, Kind.STREAM, STREAM_VOLUME, (1 << 18) + SECTOR_BYTES);
        store.flush(STREAM_VOLUME);
        writeFlushed(store, 4);
    }

    void writeFlushed(ServedStore store, int chunkCount) throws IOException {
        write(store, Kind.FLUSHED, VOLUME, chunkCount * Chunker.FIXED_BYTES);
        write(store, Kind.FLUSHED_TAIL, VOLUME, SECTOR_BYTES);
        store.flush(VOLUME);
    }

    void writeUnflushed(ServedStore store) throws IOException {
        write(store, Kind.UNFLUSHED, VOLUME, 16 * Chunker.FIXED_BYTES);
        write(store, Kind.UNFLUSHED_TAIL, VOLUME, SECTOR_BYTES);
    }

    /** A store that kept nothing would show nothing either. */
    void assertHeldBy(ServedStore store) throws IOException {
        assertThat(store.run("volume list")).contains(VOLUME + "@" + SNAPSHOT);
        for (Write write : writes) {
            ByteBuffer read = ByteBuffer.allocate(write.bytes.length);
            store.read(write.volume, write.offset, read);
            assertThat(read.array()).as("%s at %d", write.volume, write.offset).isEqualTo(write.bytes);
        }
    }

    /** A line {@code KIND in FILE} for each find, in a file or in its name. */
    Set<String> findIn(Path folder) throws IOException {
        Set<String> finds = new TreeSet<>();
        try (Stream<Path> files = Files.walk(folder)) {
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                finds.addAll(findIn(folder.relativize(file).toString(), Files.readAllBytes(file)));
            }
        }
        return finds;
    }

    List<String> findIn(String name, byte[] content) {
        Set<Kind> kinds = EnumSet.noneOf(Kind.class);
        for (byte[] bytes : List.of(name.getBytes(StandardCharsets.UTF_8), content)) {
            long word = 0;
            for (byte next : bytes) {
                word = word << Byte.SIZE | (next & 0xFF);
                if (word != 0 && words.containsKey(word)) {
                    kinds.add(words.get(word));
                }
            }
        }
        return kinds.stream().map(kind -> kind + " in " + name).toList();
    }

    private void write(ServedStore store, Kind kind, String volume, int lengthBytes) throws IOException {
        byte[] bytes = new byte[lengthBytes];
        random.nextBytes(bytes);
        learn(kind, bytes, SECTOR_BYTES / 2);
        for (int start = 0; start + Chunker.FIXED_BYTES <= lengthBytes; start += Chunker.FIXED_BYTES) {
            learn(
                    Kind.SHA_256,
                    Hashing.sha256()
                            .hashBytes(bytes, start, Chunker.FIXED_BYTES)
                            .asBytes(),
                    Long.BYTES);
        }
        store.write(volume, nextOffset, ByteBuffer.wrap(bytes));
        writes.add(new Write(volume, nextOffset, bytes));
        nextOffset += (lengthBytes / Chunker.FIXED_BYTES + 2L) * Chunker.FIXED_BYTES;
    }

    private void learn(Kind kind, String text) {
        learn(kind, text.getBytes(StandardCharsets.UTF_8), 1);
    }

    private void learn(Kind kind, byte[] bytes, int stepBytes) {
        for (int start = 0; start + Long.BYTES <= bytes.length; start += stepBytes) {
            words.put(ByteBuffer.wrap(bytes).getLong(start), kind);
        }
    }
}
