package dev.hapax.engine.data;

import dev.hapax.core.chunk.Chunker;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Cuts a buffer, from its start to its limit, into chunks. A {@code lead} above 0 is a first chunk of that length. */
final class Cuts {
    private Cuts() {}

    /** The chunks that end within the buffer. */
    static List<ByteBuffer> complete(Chunker chunker, ByteBuffer data, int lead) {
        List<ByteBuffer> chunks = new ArrayList<>();
        int from = 0;
        int cut = lead > 0 ? lead : chunker.nextCut(data, 0, data.limit());
        while (cut >= 0) {
            chunks.add(data.slice(from, cut - from));
            from = cut;
            cut = chunker.nextCut(data, from, data.limit());
        }
        return chunks;
    }

    /** Those, and the rest as a last chunk. */
    static List<ByteBuffer> all(Chunker chunker, ByteBuffer data, int lead) {
        List<ByteBuffer> chunks = complete(chunker, data, lead);
        int cut = totalBytes(chunks);
        if (cut < data.limit()) {
            chunks.add(data.slice(cut, data.limit() - cut));
        }
        return chunks;
    }

    static int totalBytes(List<ByteBuffer> chunks) {
        return chunks.stream().mapToInt(ByteBuffer::remaining).sum();
    }
}
