package dev.hapax.core;

import java.io.IOException;

/** Hears how far a long job has come. */
@FunctionalInterface
public interface Progress {
    Progress NONE = (stage, done, total) -> {};

    /** Throwing cancels the job at a safe point. {@code total} is 0 when it is not known. */
    void report(String stage, long done, long total) throws IOException;
}
