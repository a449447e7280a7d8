package dev.hapax.core;

import java.io.IOException;

/** A request that was turned down with nothing changed. The message is one line for the user: cause, then remedy. */
public final class RefusedException extends IOException {
    private static final long serialVersionUID = 1;

    public RefusedException(String message) {
        super(message);
    }
}
