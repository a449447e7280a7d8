package dev.hapax.core;

import java.io.IOException;

/** The disk is full. The same request may succeed once space is free. */
public final class NoSpaceException extends IOException {
    private static final long serialVersionUID = 1;

    public NoSpaceException(String message) {
        super(message);
    }
}
