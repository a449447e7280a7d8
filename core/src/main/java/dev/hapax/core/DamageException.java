package dev.hapax.core;

import java.io.IOException;

/** A file of the store is missing, short, or fails its checksum. */
public final class DamageException extends IOException {
    private static final long serialVersionUID = 1;

    private final String detail;

    /** {@code file} is the path or object name that the message starts with. */
    public DamageException(Object file, String detail) {
        super(file + " is damaged: " + detail);
        this.detail = detail;
    }

    public DamageException(Object file, String detail, Throwable cause) {
        this(file, detail);
        initCause(cause);
    }

    /** The message without the file. */
    public String detail() {
        return detail;
    }
}
