package dev.hapax.cli.control;

import dev.hapax.cli.image.ImageSink;
import dev.hapax.core.Internal;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Link;
import java.io.IOException;
import java.util.List;

/** The process in which the user typed a command. */
public interface Caller extends Progress {
    /** A line for standard output. */
    void print(String line) throws IOException;

    /** A line for standard error. */
    void note(String line) throws IOException;

    /** Feeds the image that the command names to {@code sink}. */
    void readImage(ImageSink sink) throws IOException;

    /** Opens the file that the command names, for an image of that size. */
    ImageSink writeImage(long sizeBytes) throws IOException;

    /** Connects to the other store of a replication. */
    @Internal
    default Link dial() throws IOException {
        throw new RefusedException("this caller cannot replicate");
    }

    default void print(List<String> lines) throws IOException {
        for (String line : lines) {
            print(line);
        }
    }
}
