package dev.hapax.cli.settings;

import static com.google.common.base.Preconditions.checkArgument;
import static java.util.Objects.requireNonNull;

import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.text.Spelling;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.filters.FilterKind;
import dev.hapax.nbd.Access;
import dev.hapax.nbd.AccessRule;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.tomlj.TomlArray;
import org.tomlj.TomlTable;

/** Reads TOML values. A wrong one is an {@link IllegalArgumentException} with a message for the user. */
final class Values {
    private static final long MAX_MEMORY_BYTES = 1L << 40;
    private static final Set<String> RULE_KEYS = Set.of("volume", "client", "allow");

    private static final Pattern INTERVAL = Pattern.compile("(\\d{1,9}) ?([smhd]?)");

    private Values() {}

    /** It may be a secret, so no error shows it. */
    static String text(Object value) {
        if (value instanceof String text) {
            return text;
        }
        throw new IllegalArgumentException("write this value as text, in quotes");
    }

    static <E extends Enum<E>> Function<Object, E> choice(Class<E> type) {
        return value -> Spelling.choose(type, text(value));
    }

    static boolean flag(Object value) {
        String word = Spelling.fold(value.toString());
        checkArgument(word.equals("true") || word.equals("false"), "write true or false");
        return word.equals("true");
    }

    static int count(Object value) {
        String digits = value.toString().strip();
        checkArgument(digits.matches("\\d{1,9}"), "write a whole number, 0 or more");
        return Integer.parseInt(digits);
    }

    static long size(Object value) {
        return Sizes.parse(value instanceof Long ? value.toString() : text(value));
    }

    static long memory(Object value) {
        long bytes = size(value);
        checkArgument(
                bytes >= StoreSettings.MIN_MEMORY_BYTES && bytes <= MAX_MEMORY_BYTES,
                "%s is not between 128M and 1T; write a size such as \"512M\"",
                Sizes.format(bytes));
        return bytes;
    }

    static long bufferSize(Object value) {
        long bytes = size(value);
        checkArgument(bytes >= 1 << 20, "%s is less than 1M; write a size such as \"1G\"", Sizes.format(bytes));
        return bytes;
    }

    static Duration interval(Object value) {
        Duration interval = duration(value);
        checkArgument(
                !interval.isZero() && interval.compareTo(Duration.ofDays(1)) <= 0, "choose a time from 1s to 24h");
        return interval;
    }

    /** Zero stands for none. */
    static Duration scrubInterval(Object value) {
        String word = Spelling.fold(value.toString());
        if (word.equals("off")) {
            return Duration.ZERO;
        }
        // A bare 30 is more likely to mean days than seconds.
        checkArgument(
                word.matches("[1-9]\\d{0,8} ?[smhd]"),
                "write a time with its unit, such as \"30d\" or \"12h\", or \"off\"");
        Duration interval = duration(value);
        checkArgument(interval.toDays() <= 3650, "choose a time from 1s to 3650d, or \"off\"");
        return interval;
    }

    static Duration duration(Object value) {
        Matcher parts = INTERVAL.matcher(Spelling.fold(value.toString()));
        checkArgument(parts.matches(), "write a time such as \"30s\", \"5m\" or \"1h\"");
        String unit = parts.group(2).isEmpty() ? "s" : parts.group(2);
        return Duration.parse((unit.equals("d") ? "P" : "PT") + parts.group(1) + unit);
    }

    /** No error shows it, since someone may have put a password in it. */
    static URI endpoint(Object value) {
        String text = text(value).strip();
        checkArgument(
                text.matches("https?://([A-Za-z0-9.-]+|\\[[0-9A-Fa-f:.]+])(:\\d{1,5})?(/[\\w./-]*)?"),
                "write http://HOST:PORT or https://HOST, with no credentials in it");
        URI endpoint = URI.create(text);
        checkArgument(endpoint.getHost() != null && endpoint.getPort() <= 0xFFFF, "that is not a valid host and port");
        return endpoint;
    }

    static String region(Object value) {
        String text = text(value).strip();
        checkArgument(text.matches("[A-Za-z0-9-]{1,63}"), "write a region's name, such as \"eu-west-1\"");
        return text;
    }

    static Path path(Object value) {
        String text = text(value);
        checkArgument(!text.isBlank(), "the path is empty; name a folder or remove the setting");
        checkArgument(!text.startsWith("~"), "~ is not expanded here; write the whole path");
        return Path.of(text);
    }

    static List<FilterKind> filters(Object value) {
        List<FilterKind> filters = words(value).stream()
                .map(word -> Spelling.choose(FilterKind.class, word))
                .toList();
        checkArgument(Set.copyOf(filters).size() == filters.size(), "a filter is named twice; name each once");
        return filters;
    }

    static List<AccessRule> access(Object value) {
        List<Object> rules = value instanceof TomlArray array ? array.toList() : List.of(value);
        checkArgument(!rules.isEmpty(), "there is no rule; add one, or remove the setting to admit every client");
        return rules.stream().map(Values::rule).toList();
    }

    static Map<String, List<String>> initiators(Object value) {
        if (!(value instanceof TomlTable table)) {
            throw new IllegalArgumentException("write a table, such as { vm1 = [\"iqn.1993-08.org.debian:01:a\"] }");
        }
        Map<String, List<String>> allowed = new HashMap<>();
        // A volume's name may have dots, which TOML reads as nested tables unless the name is quoted.
        for (List<String> key : table.keyPathSet()) {
            allowed.put(String.join(".", key), words(requireNonNull(table.get(key))));
        }
        checkArgument(
                !allowed.isEmpty(), "there is no volume; add one, or remove the setting to admit every initiator");
        return allowed;
    }

    private static AccessRule rule(Object value) {
        if (!(value instanceof TomlTable rule) || !rule.keySet().equals(RULE_KEYS)) {
            throw new IllegalArgumentException("each rule has exactly the keys volume, client and allow");
        }
        Function<String, String> field =
                key -> text(requireNonNull(rule.get(key))).strip();
        return new AccessRule(
                field.apply("volume"), field.apply("client"), Spelling.choose(Access.class, field.apply("allow")));
    }

    /** An array, or text with commas, which is what a shell leaves of {@code ["a","b"]}. */
    static List<String> words(Object value) {
        Stream<String> words = value instanceof TomlArray array
                ? array.toList().stream().map(Values::text)
                : Stream.of(text(value).replaceFirst("^\\[(.*)]$", "$1").split(",", -1));
        return words.map(String::strip).filter(word -> !word.isEmpty()).toList();
    }

    static Map<String, Object> entries(Object value, String otherwise) {
        if (!(value instanceof TomlTable table)) {
            throw new IllegalArgumentException(otherwise);
        }
        Map<String, Object> entries = new LinkedHashMap<>();
        table.entrySet().forEach(entry -> entries.put(entry.getKey(), entry.getValue()));
        return entries;
    }
}
