package dev.hapax.core;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A passing fault, such as a bucket that does not answer. Nothing is lost, and the same request may succeed later. */
public final class UnavailableException extends IOException {
    private static final long serialVersionUID = 1;

    private final boolean mayConcernOneObject;

    public UnavailableException(String message, @Nullable Throwable cause) {
        this(message, cause, false);
    }

    public UnavailableException(String message, @Nullable Throwable cause, boolean mayConcernOneObject) {
        super(message, cause);
        this.mayConcernOneObject = mayConcernOneObject;
    }

    /** Whether a gateway took the request and then failed at it, as it would if only the object asked for were bad. */
    public boolean mayConcernOneObject() {
        return mayConcernOneObject;
    }
}
