package dev.hapax.containers;

import com.github.luben.zstd.ZstdCompressCtx;
import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.zip.DataFormatException;
import java.util.zip.Deflater;
import java.util.zip.Inflater;
import net.jpountz.lz4.LZ4Exception;
import net.jpountz.lz4.LZ4Factory;
import org.jspecify.annotations.Nullable;

/** Compresses and expands frames between direct buffers, for one thread at a time. */
final class Codecs implements AutoCloseable {
    private static final int ZSTD_LEVEL = 1;
    /** On small frames, zstd's levels above this one take three times as long, and gain next to nothing. */
    private static final int HARD_LEVEL_SMALL = 6;

    private static final int HARD_LEVEL = 9;
    private static final int SMALL_FRAME_BYTES = 16 << 10;
    private static final int SAMPLE_COUNT = 512;

    /** Random samples have 511 equal pairs on average, and data with fewer than this many gains little. */
    private static final int RANDOM_PAIR_LIMIT = 700;

    /** The match length and table that zstd takes for large frames. On small ones they save 17% of the time. */
    private final ZstdCompressCtx zstdOut = new ZstdCompressCtx()
            .setLevel(ZSTD_LEVEL)
            .setMinMatch(6)
            .setHashLog(13)
            .setContentSize(false)
            .setMagicless(true);

    private final ZstdDecompressCtx zstdIn = new ZstdDecompressCtx().setMagicless(true);
    private final int[] histogram = new int[256];
    private @Nullable ZstdCompressCtx zstdHard;

    /**
     * Appends {@code raw} to {@code target}, which has an eighth more room than it needs, and returns the codec used:
     * none, unless the one asked for saves something.
     */
    Compression compress(Compression codec, boolean hard, ByteBuffer raw, ByteBuffer target) {
        int rawBytes = raw.remaining();
        int start = target.position();
        int count = compressedBytes(codec, hard, raw, target);
        if (count >= rawBytes - rawBytes / 64) {
            target.position(start).put(raw.duplicate());
            return Compression.NONE;
        }
        target.position(start + count);
        return codec;
    }

    private ZstdCompressCtx hardContext(int rawBytes) {
        if (zstdHard == null) {
            zstdHard = new ZstdCompressCtx().setContentSize(false).setMagicless(true);
        }
        return zstdHard.setLevel(rawBytes <= SMALL_FRAME_BYTES ? HARD_LEVEL_SMALL : HARD_LEVEL);
    }

    private int compressedBytes(Compression codec, boolean hard, ByteBuffer raw, ByteBuffer target) {
        return switch (codec) {
            case NONE -> raw.remaining();
            case ZSTD, AUTO ->
                (hard ? hardContext(raw.remaining()) : zstdOut)
                        .compressDirectByteBuffer(
                                target, target.position(), target.remaining(), raw, raw.position(), raw.remaining());
            case LZ4 ->
                LZ4Factory.fastestInstance()
                        .fastCompressor()
                        .compress(raw, raw.position(), raw.remaining(), target, target.position(), target.remaining());
            case DEFLATE -> deflate(raw.duplicate(), target);
        };
    }

    private static int deflate(ByteBuffer raw, ByteBuffer target) {
        Deflater deflater = new Deflater(Deflater.DEFAULT_COMPRESSION, true);
        try {
            deflater.setInput(raw);
            deflater.finish();
            int count = deflater.deflate(target);
            return deflater.finished() ? count : Integer.MAX_VALUE;
        } finally {
            deflater.end();
        }
    }

    /** Whether a sample of the bytes is spread as evenly as encrypted or compressed data is. */
    boolean looksRandom(ByteBuffer raw) {
        int stride = (raw.remaining() / SAMPLE_COUNT - 1) | 1;
        if (stride < 3) {
            return false;
        }
        Arrays.fill(histogram, 0);
        int equalPairs = 0;
        for (int sample = 0; sample < SAMPLE_COUNT; sample++) {
            equalPairs += histogram[raw.get(raw.position() + sample * stride) & 0xFF]++;
        }
        return equalPairs < RANDOM_PAIR_LIMIT;
    }

    /** Expands a frame to fill {@code target} from its start to its limit, and says whether it did. */
    boolean expand(Compression codec, ByteBuffer stored, ByteBuffer target) {
        int rawBytes = target.limit();
        try {
            return rawBytes
                    == switch (codec) {
                        // A whole frame of those is used where it lies.
                        case NONE -> -1;
                        case ZSTD, AUTO ->
                            zstdIn.decompressDirectByteBuffer(
                                    target, 0, rawBytes, stored, stored.position(), stored.remaining());
                        case LZ4 ->
                            LZ4Factory.fastestInstance()
                                    .safeDecompressor()
                                    .decompress(stored, stored.position(), stored.remaining(), target, 0, rawBytes);
                        case DEFLATE -> inflate(stored, target.duplicate());
                    };
        } catch (ZstdException | LZ4Exception | DataFormatException e) {
            return false;
        }
    }

    private static int inflate(ByteBuffer stored, ByteBuffer target) throws DataFormatException {
        Inflater inflater = new Inflater(true);
        try {
            inflater.setInput(stored);
            return inflater.inflate(target);
        } finally {
            inflater.end();
        }
    }

    @Override
    public void close() {
        zstdOut.close();
        zstdIn.close();
        if (zstdHard != null) {
            zstdHard.close();
        }
    }
}
