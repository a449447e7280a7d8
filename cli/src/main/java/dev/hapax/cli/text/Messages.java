package dev.hapax.cli.text;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.nio.file.NotDirectoryException;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Pattern;

/** Makes text fit for a terminal. */
public final class Messages {
    private static final Pattern CONTROL = Pattern.compile("[\\p{Cc}\\p{Zl}\\p{Zp}\\u202a-\\u202e\\u2066-\\u2069]");
    private static final Pattern PLAIN_WORD = Pattern.compile("[\\w@%+=:,./-]+");

    private Messages() {}

    /** One line with the cause of a failure. */
    public static String explain(Throwable failure) {
        if (failure instanceof UncheckedIOException && failure.getCause() != null) {
            return explain(failure.getCause());
        }
        if (failure instanceof NoSuchFileException missing) {
            return missing.getFile() + " does not exist; check the path";
        }
        if (failure instanceof AccessDeniedException denied) {
            return "permission denied for " + denied.getFile() + "; run hapax as a user who may use it";
        }
        if (failure instanceof NotDirectoryException || failure instanceof FileAlreadyExistsException) {
            return failure.getMessage() + " is a file that is in the way; move it or choose another path";
        }
        if (failure instanceof IOException) {
            return Objects.requireNonNullElse(failure.getMessage(), failure.toString());
        }
        return "internal error: " + failure + "; set HAPAX_DEBUG=1 to see where";
    }

    /** Shows control characters as escapes, so that a name can neither break a line nor steer the terminal. */
    public static String printable(String text) {
        return CONTROL.matcher(text)
                .replaceAll(
                        match -> String.format("\\\\u%04x", (int) match.group().charAt(0)));
    }

    /** One word of a command that the user may paste into a shell. */
    public static String shellWord(Object word) {
        String text = word.toString();
        return PLAIN_WORD.matcher(text).matches() ? text : "'" + text.replace("'", "'\\''") + "'";
    }

    /** Such as {@code 1 chunk} or {@code 12,000 chunks}. */
    public static String count(long count, String noun) {
        return String.format(Locale.ROOT, "%,d %s%s", count, noun, count == 1 ? "" : "s");
    }
}
