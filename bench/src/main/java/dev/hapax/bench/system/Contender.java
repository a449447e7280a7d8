package dev.hapax.bench.system;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** A block server under test, on loopback TCP. Closing stops it and deletes its data. */
interface Contender extends Closeable {
    String HAPAX = "Hapax";
    String ENCRYPTED = "encrypted";
    String NBDKIT = "nbdkit";
    String QEMU_NBD = "qemu-nbd";
    String TGT = "tgt";

    /** Makes an empty thin volume, and returns its URI. */
    String create(String volume, long sizeBytes) throws IOException;

    /** Fails unless a flushed volume holds exactly the file's bytes. */
    default void verify(Path file, String uri) {
        Lab.verify(file, uri);
    }

    /** Stops cleanly and starts again. Earlier URIs are void. A peer keeps no state but its files, and goes on. */
    default void restart() throws IOException {}

    /** Does now what it would do once it is quiet. */
    default void compact() throws IOException {}

    /** The URI of a clone. A peer has none, and serves the same file again, which is the best case for its caches. */
    default String cloneOf(String uri, String name) throws IOException {
        return uri;
    }

    /** The URI of a volume that it has made. */
    String uri(String volume) throws IOException;

    /** Holds all its files. */
    Path folder();

    /** Of the processes that serve now. */
    double cpuSeconds();
}
