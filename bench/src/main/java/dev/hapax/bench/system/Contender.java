package dev.hapax.bench.system;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** A block server under test, on loopback TCP. Closing stops it and deletes its data. */
interface Contender extends Closeable {
    String HAPAX = "Hapax";
    String NBDKIT = "nbdkit";
    String QEMU_NBD = "qemu-nbd";
    String TGT = "tgt";

    /** Makes an empty thin volume, and returns its URI. */
    String create(String volume, long sizeBytes) throws IOException;

    /** Fails unless a flushed volume holds exactly the file's bytes. */
    default void verify(Path file, String uri) {
        Lab.verify(file, uri);
    }

    /** Stops cleanly and starts again. Earlier URIs are void. */
    void restart() throws IOException;
}
