package dev.hapax.engine;

import java.io.IOException;
import java.nio.file.Path;

/** Another process owns the store. */
public final class StoreLockedException extends IOException {
    private static final long serialVersionUID = 1;

    StoreLockedException(Path folder) {
        super(folder + " is in use by another Hapax process; stop that one first");
    }
}
