package dev.hapax.cli.image;

import static java.util.Objects.requireNonNull;

import dev.hapax.cli.text.Messages;
import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.LocalDisk;
import java.io.Closeable;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import org.jspecify.annotations.Nullable;

/** Writes an image to a sparse file, which gets its name only once it is whole, or in full to a pipe or device. */
public final class FileSink implements ImageSink, Closeable {
    private static final int FILE_TYPE_MASK = 0xf000;
    private static final int BLOCK_DEVICE_TYPE = 0x6000;

    private final ByteBuffer zeroes = ByteBuffer.allocateDirect(MAX_PIECE_BYTES);
    private final Path file;
    private final FileChannel out;
    private final @Nullable Path partial;
    private final boolean force;
    private long writtenBytes;

    private FileSink(Path file, FileChannel out, @Nullable Path partial, boolean force) {
        this.force = force;
        this.file = file;
        this.out = out;
        this.partial = partial;
    }

    /** Only with {@code force} does it overwrite a block device or a file that has content. */
    public static FileSink open(Path file, long sizeBytes, boolean force) throws IOException {
        if (file.equals(ImageReader.PIPE)) {
            return new FileSink(file, new FileOutputStream(FileDescriptor.out).getChannel(), null, force);
        }
        if (Files.isDirectory(file)) {
            throw new RefusedException(file + " is a folder; name the file to write");
        }
        boolean regular = Files.isRegularFile(file);
        if (!force && hasContent(file)) {
            throw new RefusedException(file + " exists; choose another name, or overwrite it with --force");
        }
        if (isBlockDevice(file)) {
            requireRoom(file, sizeBytes);
        }
        if (!regular && Files.exists(file)) {
            return new FileSink(file, FileChannel.open(file, StandardOpenOption.WRITE), null, force);
        }
        Path target = regular ? file.toRealPath() : file.toAbsolutePath();
        Path partial =
                Files.createTempFile(requireNonNull(target.getParent()).toRealPath(), "hapax-export-", ".partial");
        partial.toFile().deleteOnExit();
        return new FileSink(target, FileChannel.open(partial, StandardOpenOption.WRITE), partial, force);
    }

    private static void requireRoom(Path device, long sizeBytes) throws IOException {
        try (FileChannel channel = FileChannel.open(device, StandardOpenOption.WRITE)) {
            if (channel.size() < sizeBytes) {
                throw new RefusedException(device + " holds " + channel.size() + " bytes, and the image needs "
                        + sizeBytes + "; choose a larger device, or export to a file");
            }
        }
    }

    @Override
    public void write(long offset, ByteBuffer piece) throws IOException {
        try {
            skipTo(offset);
            append(piece);
        } catch (IOException e) {
            throw cannotWrite(e);
        }
    }

    @Override
    public void finish(long sizeBytes) throws IOException {
        try {
            if (writtenBytes < sizeBytes) {
                skipTo(sizeBytes - 1);
                append(zeroes.clear().limit(1));
            }
            if (partial != null || isBlockDevice(file)) {
                out.force(true);
            }
            if (partial != null) {
                if (!force && hasContent(file)) {
                    throw new IOException("it was created during the export; choose another name");
                }
                Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
                new LocalDisk().syncFolder(requireNonNull(file.getParent()));
            }
        } catch (IOException e) {
            throw cannotWrite(e);
        }
    }

    @Override
    public void close() throws IOException {
        out.close();
        if (partial != null) {
            Files.deleteIfExists(partial);
        }
    }

    private void skipTo(long offset) throws IOException {
        if (partial != null) {
            out.position(offset);
            writtenBytes = offset;
        }
        while (writtenBytes < offset) {
            append(zeroes.clear().limit((int) Math.min(zeroes.capacity(), offset - writtenBytes)));
        }
    }

    private void append(ByteBuffer bytes) throws IOException {
        while (bytes.hasRemaining()) {
            writtenBytes += out.write(bytes);
        }
    }

    private IOException cannotWrite(IOException cause) {
        String name = file.equals(ImageReader.PIPE) ? "standard output" : file.toString();
        return new IOException("cannot write " + name + ": " + Messages.explain(cause), cause);
    }

    private static boolean hasContent(Path file) throws IOException {
        return Files.isRegularFile(file) ? Files.size(file) > 0 : isBlockDevice(file);
    }

    @Internal
    public static boolean isBlockDevice(Path file) throws IOException {
        return Files.exists(file)
                && ((Integer) Files.getAttribute(file, "unix:mode") & FILE_TYPE_MASK) == BLOCK_DEVICE_TYPE;
    }
}
