package dev.hapax.cli.settings;

import dev.hapax.core.RefusedException;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.tomlj.TomlArray;
import org.tomlj.TomlTable;

/**
 * The settings as a recovery point keeps them: a line {@code KEY=TOML} for each that was set. Secrets, and what belongs
 * to one machine, have only their key.
 */
final class SavedSettings {
    private static final Set<Setting<?>> OMITTED = Set.of(
            Keys.CONTAINERS,
            Keys.INDEX_FOLDER,
            Keys.LOG,
            Keys.KEY_FILE,
            Keys.ISCSI_ADVERTISE,
            // They name commands to run, which whoever can write to a bucket must not choose.
            Keys.SCHEDULES,
            Keys.CHAP_USER,
            Keys.CHAP_SECRET,
            Keys.CHAP_INITIATORS,
            Keys.CHAP_TARGET_USER,
            Keys.CHAP_TARGET_SECRET,
            // Alone, it would let a restored server listen beyond loopback without the secret that went with it.
            Keys.CHAP_ALLOW,
            Keys.S3_URL,
            Keys.S3_ENDPOINT,
            Keys.S3_REGION,
            Keys.S3_PROFILE,
            Keys.S3_INSTANCE_CREDENTIALS);

    private SavedSettings() {}

    static String line(Setting<?> setting, Object value) {
        return setting.key() + (OMITTED.contains(setting) ? "" : "=" + toml(value)) + "\n";
    }

    static List<Assignment> assignments(String saved) throws RefusedException {
        try {
            return saved.lines()
                    .filter(line -> line.contains("="))
                    .map(Assignment::parse)
                    .filter(assignment -> !OMITTED.contains(assignment.setting()))
                    .toList();
        } catch (IllegalArgumentException e) {
            throw new RefusedException(
                    "the bucket's settings are not for this version; upgrade Hapax (" + e.getMessage() + ")");
        }
    }

    static Stream<String> omittedKeys(String saved) {
        return saved.lines().filter(line -> !line.contains("="));
    }

    private static String toml(Object value) {
        if (value instanceof TomlArray array) {
            return array.toList().stream().map(SavedSettings::toml).collect(Collectors.joining(", ", "[", "]"));
        }
        if (value instanceof TomlTable table) {
            return table.entrySet().stream()
                    .map(entry -> Assignment.quote(entry.getKey()) + " = " + toml(entry.getValue()))
                    .sorted()
                    .collect(Collectors.joining(", ", "{ ", " }"));
        }
        return value instanceof String text ? Assignment.quote(text) : value.toString();
    }
}
