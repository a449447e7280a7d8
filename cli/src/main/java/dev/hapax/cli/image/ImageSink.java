package dev.hapax.cli.image;

import java.io.IOException;
import java.nio.ByteBuffer;

/** Takes an image as pieces in rising order. What lies between them is zeroes. */
public interface ImageSink {
    int MAX_PIECE_BYTES = 1 << 20;

    /** The buffer is the caller's again afterwards. */
    void write(long offset, ByteBuffer piece) throws IOException;

    /** Ends a whole image. Without this call, the copy has failed. */
    void finish(long sizeBytes) throws IOException;
}
