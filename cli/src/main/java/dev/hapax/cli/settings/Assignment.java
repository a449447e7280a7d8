package dev.hapax.cli.settings;

import static com.google.common.base.Preconditions.checkArgument;
import static java.util.Objects.requireNonNull;

import dev.hapax.cli.text.Messages;
import dev.hapax.core.Internal;
import java.nio.file.Path;
import java.util.Optional;
import org.tomlj.Toml;
import org.tomlj.TomlParseResult;

/** A checked {@code --set KEY=VALUE}. */
public final class Assignment {
    private final Setting<?> setting;
    private final String toml;

    private Assignment(Setting<?> setting, String toml) {
        this.setting = setting;
        this.toml = toml;
    }

    /**
     * The value is TOML or a bare string.
     *
     * @throws IllegalArgumentException with a message for the user
     */
    public static Assignment parse(String text) {
        int equals = text.indexOf('=');
        checkArgument(equals > 0, "write KEY=VALUE, such as memory=1G");
        String key = text.substring(0, equals).strip();
        String value = text.substring(equals + 1);
        Setting<?> setting = Keys.find(key).orElseThrow(() -> new IllegalArgumentException(Keys.unknown(key)));
        // Readers take numbers and flags as text too, so only these forms need to be TOML. A secret of digits stays
        // text.
        boolean toml = value.strip().matches("(?s)[\"'\\[{].*") && read(value).isPresent();
        Assignment assignment = new Assignment(setting, toml ? value.strip() : quote(value));
        try {
            requireNonNull(setting.reader().apply(assignment.value()));
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException(setting.key() + ": " + e.getMessage(), e);
        }
        // A key does not belong in the store's folder, where the other relative paths start.
        return setting.equals(Keys.KEY_FILE) ? keyFile(Keys.KEY_FILE.reader().apply(assignment.value())) : assignment;
    }

    @Internal
    public static Assignment keyFile(Path file) {
        return new Assignment(Keys.KEY_FILE, quote(file.toAbsolutePath().toString()));
    }

    @Internal
    public boolean isKeyFile() {
        return setting.equals(Keys.KEY_FILE);
    }

    Setting<?> setting() {
        return setting;
    }

    String toml() {
        return toml;
    }

    Object value() {
        return read(toml).orElseThrow();
    }

    /** What {@code toml} stands for, if it is exactly one TOML value. */
    static Optional<Object> read(String toml) {
        TomlParseResult parsed = Toml.parse("value = " + toml);
        return parsed.hasErrors() || parsed.size() != 1 ? Optional.empty() : Optional.ofNullable(parsed.get("value"));
    }

    public static String quote(String text) {
        return "\"" + Messages.printable(text.replace("\\", "\\\\").replace("\"", "\\\"")) + "\"";
    }
}
