package dev.hapax.engine;

import java.io.IOException;

/** Pieces of work that may fail. */
final class Io {
    private Io() {}

    @FunctionalInterface
    interface Action {
        void run() throws IOException;
    }

    @FunctionalInterface
    interface Source<T> {
        T get() throws IOException;
    }
}
