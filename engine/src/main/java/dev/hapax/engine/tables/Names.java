package dev.hapax.engine.tables;

import dev.hapax.core.RefusedException;
import java.util.regex.Pattern;

/** The rules for names and sizes. */
public final class Names {
    public static final long MAX_SIZE_BYTES = 1L << 50;
    public static final int SECTOR_BYTES = 512;

    private static final int MAX_QUOTED = 140;
    private static final Pattern NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,63}");

    private Names() {}

    public static boolean isValid(String name) {
        return NAME.matcher(name).matches();
    }

    public static void checkName(String name) throws RefusedException {
        if (!isValid(name)) {
            throw new RefusedException(
                    quote(name)
                            + " is not a valid name; use 1 to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit");
        }
    }

    public static void checkSize(long sizeBytes) throws RefusedException {
        if (sizeBytes <= 0 || sizeBytes > MAX_SIZE_BYTES) {
            throw new RefusedException(
                    "a volume cannot have " + sizeBytes + " bytes; give a size from 512 bytes to 1 PiB");
        }
        if (sizeBytes % SECTOR_BYTES != 0) {
            throw new RefusedException("a volume's size is a multiple of 512, and " + sizeBytes + " is not; use "
                    + (sizeBytes / SECTOR_BYTES + 1) * SECTOR_BYTES);
        }
    }

    /** Someone's text, made safe for one line of a message. */
    static String quote(String text) {
        String shown = text.length() > MAX_QUOTED ? text.substring(0, MAX_QUOTED) + "..." : text;
        return "\"" + shown.replaceAll("[\\p{C}\\p{Zl}\\p{Zp}]", "?") + "\"";
    }
}
