package dev.hapax.core;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A passing fault, such as a bucket that does not answer. Nothing is lost, and the same request may succeed later. */
public final class UnavailableException extends IOException {
    private static final long serialVersionUID = 1;

    public UnavailableException(String message, @Nullable Throwable cause) {
        super(message, cause);
    }
}
