package dev.hapax.cli.image;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.cli.host.Holes;
import dev.hapax.core.Internal;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;

/** Feeds an image to a sink. */
public final class ImageReader {
    /** The file name that stands for standard input or output. */
    public static final Path PIPE = Path.of("-");

    /** What the progress of reading a file is called. */
    @Internal
    public static final String STAGE = "Importing";

    private static final int MAX_EXTENTS = 1024;
    private static final Duration SIGNAL_TIME = Duration.ofMillis(500);

    private ImageReader() {}

    /** Reads a file, a block device or a pipe. */
    public static void readFile(Path file, ImageSink sink, Progress progress) throws IOException {
        try (FileChannel in = open(file)) {
            if (file.equals(PIPE) || !Files.isRegularFile(file)) {
                sink.finish(readStream(in, sink, progress));
            } else {
                sink.finish(readSparse(file, in, sink, progress));
            }
        }
    }

    @Internal
    public static FileChannel open(Path file) throws IOException {
        if (file.equals(PIPE)) {
            return new FileInputStream(FileDescriptor.in).getChannel();
        }
        if (Files.readAttributes(file, BasicFileAttributes.class).isDirectory()) {
            throw new RefusedException(file + " is a folder; name a disk image");
        }
        return FileChannel.open(file);
    }

    public static void readVolume(BlockDevice device, ImageSink sink, Progress progress) throws IOException {
        long sizeBytes = device.info().sizeBytes();
        ByteBuffer piece = ByteBuffer.allocate(ImageSink.MAX_PIECE_BYTES);
        long offset = 0;
        while (offset < sizeBytes) {
            for (Extent extent : device.allocation(offset, sizeBytes - offset, MAX_EXTENTS)) {
                long end = offset + extent.lengthBytes();
                while (extent.marked() && offset < end) {
                    int length = (int) Math.min(piece.capacity(), end - offset);
                    device.read(offset, piece.clear().limit(length));
                    sink.write(offset, piece.position(0).limit(length));
                    offset += length;
                    progress.report("Exporting", offset, sizeBytes);
                }
                offset = end;
            }
        }
        sink.finish(sizeBytes);
    }

    private static long readStream(FileChannel in, ImageSink sink, Progress progress) throws IOException {
        ByteBuffer piece = ByteBuffer.allocateDirect(ImageSink.MAX_PIECE_BYTES);
        long offset = 0;
        int length;
        do {
            length = fill(in, piece.clear());
            sink.write(offset, piece);
            offset += length;
            progress.report(STAGE + ", MiB", offset >> 20, 0);
        } while (length == piece.capacity());
        awaitSignal();
        return offset;
    }

    /** Ctrl-C also ends the program that feeds a pipe. This lets it end the JVM before half an image is published. */
    @Internal
    public static void awaitSignal() {
        Uninterruptibles.sleepUninterruptibly(SIGNAL_TIME);
    }

    private static long readSparse(Path file, FileChannel in, ImageSink sink, Progress progress) throws IOException {
        ByteBuffer piece = ByteBuffer.allocateDirect(ImageSink.MAX_PIECE_BYTES);
        long sizeBytes = in.size();
        try (Holes holes = new Holes(file)) {
            long data = holes.nextData(0);
            while (data < sizeBytes) {
                // Aligned pieces are cut into the same chunks wherever the file happens to have holes.
                long offset = data - data % piece.capacity();
                int length = (int) Math.min(piece.capacity(), sizeBytes - offset);
                if (fill(in.position(offset), piece.clear().limit(length)) < length) {
                    break;
                }
                sink.write(offset, piece);
                progress.report(STAGE, offset + length, sizeBytes);
                data = holes.nextData(offset + length);
            }
            if (data < sizeBytes || in.size() != sizeBytes) {
                throw new RefusedException(
                        file + " changed size while it was read; stop what writes to it and try again");
            }
        }
        return sizeBytes;
    }

    /** Reads until the buffer is full or the input ends, flips the buffer, and returns its length. */
    @Internal
    public static int fill(FileChannel in, ByteBuffer piece) throws IOException {
        int count = 0;
        while (piece.hasRemaining() && count >= 0) {
            count = in.read(piece);
        }
        return piece.flip().remaining();
    }
}
