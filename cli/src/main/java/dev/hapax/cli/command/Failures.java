package dev.hapax.cli.command;

import com.google.common.base.Throwables;
import dev.hapax.cli.text.Messages;

/** How a command that failed ends. */
public final class Failures {
    private Failures() {}

    /** Says why on standard error, and returns the exit status. */
    public static int report(Throwable failure) {
        String cause = Messages.explain(failure);
        // Whoever closed the pipe, such as head, has what it wanted.
        if (!cause.endsWith("Broken pipe")) {
            System.err.println("hapax: " + Messages.printable(cause));
        }
        if (System.getenv("HAPAX_DEBUG") != null) {
            System.err.print(Throwables.getStackTraceAsString(failure));
        }
        return 1;
    }
}
