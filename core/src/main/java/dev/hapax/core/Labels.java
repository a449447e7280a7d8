package dev.hapax.core;

import java.util.Locale;

/** The names by which users know enum constants: {@code BYTE_COMPARE} is {@code byte-compare}. */
public final class Labels {
    private Labels() {}

    public static String of(Enum<?> constant) {
        return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
    }
}
