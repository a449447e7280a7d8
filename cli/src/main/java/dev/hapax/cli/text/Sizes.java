package dev.hapax.cli.text;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Byte counts, in powers of 1024. */
public final class Sizes {
    private static final String UNITS = "KMGTPE";
    private static final Pattern SIZE =
            Pattern.compile("(\\d{1,20}(?:\\.\\d{1,20})?)\\h*(?:([KMGTPE])(?:i?B)?|B)?", Pattern.CASE_INSENSITIVE);

    private Sizes() {}

    /**
     * Reads {@code 2G}, {@code 2 GiB}, {@code 1.5t} or bytes. A fraction is rounded up to a whole 512-byte sector.
     *
     * @throws IllegalArgumentException with a message for the user
     */
    public static long parse(String text) {
        Matcher size = SIZE.matcher(text.strip());
        if (!size.matches() || (size.group(2) == null && size.group(1).contains("."))) {
            throw new IllegalArgumentException("\"" + text + "\" is not a size; write it like 512M, 2G or 1.5TiB");
        }
        BigDecimal bytes = new BigDecimal(size.group(1));
        if (size.group(2) != null) {
            int power = UNITS.indexOf(size.group(2).toUpperCase(Locale.ROOT)) + 1;
            BigDecimal sectors = bytes.multiply(BigDecimal.valueOf(1L << (10 * power - 9)));
            bytes = sectors.setScale(0, RoundingMode.CEILING).multiply(BigDecimal.valueOf(512));
        }
        if (bytes.compareTo(BigDecimal.valueOf(Long.MAX_VALUE)) > 0) {
            throw new IllegalArgumentException("\"" + text + "\" is too large; a volume has at most 1 PiB");
        }
        return bytes.longValueExact();
    }

    /** Rounds to what a person wants to know, such as {@code 1.5 GiB}. */
    public static String format(long bytes) {
        if (bytes < 1024) {
            return bytes + " B";
        }
        int power = 0;
        double value = bytes / 1024.0;
        while (value >= 1023.95) {
            value /= 1024;
            power++;
        }
        return String.format(Locale.ROOT, "%.1f %siB", value, UNITS.charAt(power));
    }
}
