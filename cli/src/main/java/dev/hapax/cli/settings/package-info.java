/**
 * Owns {@code hapax.toml} and {@code --set}. Every value is checked when it is loaded, an error names its line or
 * option and never shows a secret, and an edit keeps the user's comments. {@link dev.hapax.cli.settings.Settings} is
 * immutable. To add a setting, declare it in {@link dev.hapax.cli.settings.Keys} and in docs/configuration.md.
 */
@NullMarked
package dev.hapax.cli.settings;

import org.jspecify.annotations.NullMarked;
