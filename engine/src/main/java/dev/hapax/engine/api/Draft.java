package dev.hapax.engine.api;

import dev.hapax.core.device.BlockDevice;
import java.io.Closeable;
import java.io.IOException;

/** A volume being imported. It has no name until it is published, and vanishes if it is closed or crashes before. */
public interface Draft extends Closeable {
    /** The size is 1 PiB for now, since that of a pipe is not known. */
    BlockDevice device();

    /** Gives the volume its name and size, durably. The size is a multiple of 512. */
    void publish(long sizeBytes) throws IOException;
}
