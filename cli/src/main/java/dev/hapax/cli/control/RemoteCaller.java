package dev.hapax.cli.control;

import dev.hapax.cli.image.ImageSink;
import java.io.IOException;
import java.util.concurrent.TimeUnit;

/** The user's process, as the server sees it. */
final class RemoteCaller implements Caller {
    private static final long PROGRESS_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    private final Wire wire;
    private long reportedAt = System.nanoTime() - PROGRESS_NANOS;

    RemoteCaller(Wire wire) {
        this.wire = wire;
    }

    @Override
    public void print(String line) throws IOException {
        wire.send(Wire.Kind.PRINT, 0, 0, line);
    }

    @Override
    public void note(String line) throws IOException {
        wire.send(Wire.Kind.NOTE, 0, 0, line);
    }

    @Override
    public synchronized void report(String stage, long done, long total) throws IOException {
        if (System.nanoTime() - reportedAt >= PROGRESS_NANOS) {
            reportedAt = System.nanoTime();
            wire.send(Wire.Kind.PROGRESS, done, total, stage);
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
    public ImageSink writeImage() throws IOException {
        wire.send(Wire.Kind.WRITE_IMAGE, 0, 0, "");
        return wire.imageSink();
    }
}
