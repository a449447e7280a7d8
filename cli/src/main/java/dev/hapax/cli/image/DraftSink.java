package dev.hapax.cli.image;

import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Draft;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** Writes an image to a new volume, on several threads where the volume's chunker does not mind the order. */
public final class DraftSink implements ImageSink, Closeable {
    private static final int SECTOR_BYTES = 512;
    private static final int MAX_THREADS = 8;

    private final Draft draft;
    private final Inspector inspector;
    private final int threadCount;
    private final ExecutorService writers;
    private final Deque<Future<ByteBuffer>> pending = new ArrayDeque<>();
    private long imageBytes;

    /** Sees the start of the image, and may refuse it. */
    @FunctionalInterface
    public interface Inspector {
        void inspect(ByteBuffer start) throws IOException;
    }

    /** Takes over the draft. */
    @Internal
    public DraftSink(Draft draft) {
        this(draft, start -> {});
    }

    public DraftSink(Draft draft, Inspector inspector) {
        this.draft = draft;
        this.inspector = inspector;
        this.threadCount = draft.device().wantsWritesInOrder()
                ? 1
                : Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors());
        this.writers = Executors.newFixedThreadPool(threadCount, task -> new Thread(task, "hapax-import"));
    }

    @Override
    public void write(long offset, ByteBuffer piece) throws IOException {
        if (offset == 0) {
            inspector.inspect(piece.asReadOnlyBuffer());
        }
        if (!piece.hasRemaining()) {
            return;
        }
        ByteBuffer copy = pending.size() > threadCount ? awaitOldest() : ByteBuffer.allocate(MAX_PIECE_BYTES);
        copy.clear().put(piece).flip();
        pending.add(writers.submit(() -> {
            draft.device().write(offset, copy);
            return copy;
        }));
    }

    @Override
    public void finish(long sizeBytes) throws IOException {
        if (sizeBytes == 0) {
            throw new RefusedException("the image is empty; check the file or the command that feeds the pipe");
        }
        while (!pending.isEmpty()) {
            awaitOldest();
        }
        imageBytes = sizeBytes;
        draft.publish(sizeBytes + paddingBytes());
    }

    /** The size of the finished image. */
    public long imageBytes() {
        return imageBytes;
    }

    /** The zeroes that were added to make whole sectors. */
    public int paddingBytes() {
        return Math.floorMod(-imageBytes, SECTOR_BYTES);
    }

    @Override
    public void close() throws IOException {
        writers.shutdown();
        Uninterruptibles.awaitTerminationUninterruptibly(writers);
        draft.close();
    }

    private ByteBuffer awaitOldest() throws IOException {
        try {
            return requireNonNull(Uninterruptibles.getUninterruptibly(pending.remove()));
        } catch (ExecutionException e) {
            if (e.getCause() instanceof IOException failure) {
                throw failure;
            }
            throw new IllegalStateException(e.getCause());
        }
    }
}
