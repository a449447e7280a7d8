package dev.hapax.cli.control;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.cli.image.ImageSink;
import dev.hapax.engine.api.Link;
import java.io.IOException;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The user's process, as the server sees it. */
final class RemoteCaller implements Caller {
    private static final long PROGRESS_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    private final Wire wire;
    private long reportedAt = System.nanoTime() - PROGRESS_NANOS;

    private @Nullable Thread reporter;
    private volatile @Nullable IOException hangUp;

    RemoteCaller(Wire wire) {
        this.wire = wire;
    }

    @Override
    public void print(String line) throws IOException {
        awaitReport();
        wire.send(Wire.Kind.PRINT, 0, 0, line);
    }

    @Override
    public void note(String line) throws IOException {
        awaitReport();
        wire.send(Wire.Kind.NOTE, 0, 0, line);
    }

    /** Never waits for the user's process, which may be suspended, because the work may hold the collector's lock. */
    @Override
    public synchronized void report(String stage, long done, long total) throws IOException {
        IOException failure = hangUp;
        if (failure != null) {
            throw failure;
        }
        if (System.nanoTime() - reportedAt >= PROGRESS_NANOS && (reporter == null || !reporter.isAlive())) {
            reportedAt = System.nanoTime();
            reporter = new Thread(() -> sendReport(stage, done, total), "hapax-progress");
            reporter.start();
        }
    }

    private void sendReport(String stage, long done, long total) {
        try {
            wire.send(Wire.Kind.PROGRESS, done, total, stage);
        } catch (IOException e) {
            hangUp = e;
        }
    }

    /** Keeps a bar from being drawn after the line that follows it. */
    private synchronized void awaitReport() {
        if (reporter != null) {
            Uninterruptibles.joinUninterruptibly(reporter);
        }
    }

    @Override
    public void readImage(ImageSink sink) throws IOException {
        wire.send(Wire.Kind.READ_IMAGE, 0, 0, "");
        Wire.Frame frame = wire.read();
        while (frame.kind() == Wire.Kind.PIECE) {
            sink.write(frame.first(), frame.payload());
            frame = wire.read();
        }
        if (frame.kind() != Wire.Kind.FINISH) {
            throw new IOException("the image broke off");
        }
        sink.finish(frame.first());
    }

    @Override
    public ImageSink writeImage(long sizeBytes) throws IOException {
        wire.send(Wire.Kind.WRITE_IMAGE, sizeBytes, 0, "");
        return wire.imageSink();
    }

    @Override
    public Link dial() throws IOException {
        wire.send(Wire.Kind.DIAL, 0, 0, "");
        return new Relay.Far(wire);
    }
}
