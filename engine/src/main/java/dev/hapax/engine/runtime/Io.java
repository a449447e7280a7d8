package dev.hapax.engine.runtime;

import java.io.IOException;

/** Pieces of work that may fail. */
public final class Io {
    private Io() {}

    @FunctionalInterface
    public interface Action {
        void run() throws IOException;
    }

    @FunctionalInterface
    public interface Source<T> {
        T get() throws IOException;
    }
}
