package dev.hapax.engine.api;

import dev.hapax.core.Internal;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;

/** A connection to another store. A stream that ends or fails may throw with the reason. */
@Internal
public interface Link extends Closeable {
    /** Makes links. Two that lead to the same place are equal. */
    @FunctionalInterface
    interface Dialer {
        Link dial() throws IOException;
    }

    InputStream in();

    OutputStream out();

    /** Makes the streams fail at once, from any thread. It must still be closed. One that its command's end cuts need do nothing. */
    default void cut() {}
}
