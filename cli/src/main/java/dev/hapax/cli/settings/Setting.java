package dev.hapax.cli.settings;

import java.util.function.Function;

/**
 * One key of {@code hapax.toml}.
 *
 * @param help a sentence or two for the file's comments and the manual
 * @param toml the default or, for a setting that has none, an example
 * @param reader turns a TOML value into the setting's, or throws an {@link IllegalArgumentException} for the user
 */
public record Setting<T>(String key, Use use, String toml, String help, Function<Object, T> reader) {
    /** How a new store's file shows a setting. */
    public enum Use {
        /** With its default. */
        WRITTEN,
        /** With its default, as a comment. */
        COMMENTED,
        /** With an example, as a comment. It is off until it is set. */
        OPTIONAL
    }
}
