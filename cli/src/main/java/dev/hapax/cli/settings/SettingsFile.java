package dev.hapax.cli.settings;

import static java.util.Objects.requireNonNull;

import dev.hapax.cli.text.Spelling;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.tomlj.Toml;
import org.tomlj.TomlParseError;
import org.tomlj.TomlParseResult;
import org.tomlj.TomlTable;

/** The text of {@code hapax.toml}, as whatever editor saved it. */
final class SettingsFile {
    private static final int MAX_BYTES = 1 << 20;
    private static final int COMMENT_COLUMNS = 98;

    private final Path file;
    private final List<String> lines;
    private final Map<Setting<?>, Entry> entries = new LinkedHashMap<>();

    /** A value as TOML gave it, and where. */
    record Entry(Object value, int line) {}

    private SettingsFile(Path file, List<String> lines) throws RefusedException {
        this.file = file;
        this.lines = lines;
        TomlParseResult parsed = Toml.parse(String.join("\n", lines));
        if (parsed.hasErrors()) {
            TomlParseError error = parsed.errors().get(0);
            throw refusal(error.position().line(), explain(error));
        }
        collect("", parsed);
    }

    static SettingsFile read(Path file) throws IOException {
        if (!Files.isRegularFile(file) || Files.size(file) > MAX_BYTES) {
            throw new RefusedException(file + " is not a text file of at most 1 MiB; restore it from a backup");
        }
        return parse(file, Files.readAllBytes(file));
    }

    static SettingsFile parse(Path file, byte[] bytes) throws RefusedException {
        return new SettingsFile(
                file, decode(bytes).lines().map(SettingsFile::plainSpaces).toList());
    }

    /** What a new store gets. Keys are dotted, so that a line added at the end lands in no table. */
    static SettingsFile template(Path file) throws RefusedException {
        List<String> lines = new ArrayList<>();
        lines.add("# The settings of this Hapax store. A server reads them when it starts, and some on hapax reload.");
        for (Setting<?> setting : Keys.all()) {
            lines.add("");
            setting.help()
                    .replaceAll("(.{1," + COMMENT_COLUMNS + "})(?: |$)", "# $1\n")
                    .lines()
                    .forEach(lines::add);
            lines.add((setting.use() == Setting.Use.WRITTEN ? "" : "# ") + setting.key() + " = " + setting.toml());
        }
        return new SettingsFile(file, lines);
    }

    Map<Setting<?>, Entry> entries() {
        return entries;
    }

    String where(int line) {
        return file + ", line " + line;
    }

    /** This file with one value changed or added, and all else as it was. */
    SettingsFile with(Assignment assignment) throws RefusedException {
        String key = assignment.setting().key();
        List<String> edited = new ArrayList<>(lines);
        Entry entry = entries.get(assignment.setting());
        if (entry != null) {
            int first = entry.line() - 1;
            int end = first + 1;
            while (end < lines.size()
                    && Toml.parse(String.join("\n", lines.subList(first, end))).hasErrors()) {
                end++;
            }
            String written = lines.get(first).replaceFirst("\\s*=.*", "");
            // Otherwise the line holds an inline table, or heads one, and other settings would go with it.
            if (!key.endsWith(Spelling.fold(written))) {
                throw cannotEdit(key);
            }
            edited.subList(first, end).clear();
            edited.add(first, written + " = " + assignment.toml());
        } else {
            int example =
                    edited.indexOf("# " + key + " = " + assignment.setting().toml());
            boolean inTable = lines.stream()
                    .limit(example + 1L)
                    .anyMatch(line -> line.strip().startsWith("["));
            if (example >= 0 && !inTable) {
                edited.set(example, key + " = " + assignment.toml());
            } else {
                edited.add(0, key + " = " + assignment.toml());
            }
        }
        String text = String.join("\n", edited);
        if (Toml.parse(text).hasErrors()) {
            throw cannotEdit(key);
        }
        return new SettingsFile(file, text.lines().toList());
    }

    void save() throws IOException {
        // Writing through a link keeps a file that is managed elsewhere the one that counts.
        Path target = Files.exists(file) ? file.toRealPath() : file;
        new LocalDisk().replace(target, ByteBuffer.wrap(bytes()));
    }

    byte[] bytes() {
        return (String.join("\n", lines) + "\n").getBytes(StandardCharsets.UTF_8);
    }

    private void collect(String prefix, TomlTable table) throws RefusedException {
        for (String name : table.keySet()) {
            String key = prefix + name;
            Object value = requireNonNull(table.get(List.of(name)));
            int line = requireNonNull(table.inputPositionOf(List.of(name))).line();
            Optional<Setting<?>> setting = Keys.find(key);
            if (setting.isPresent()) {
                Entry earlier = entries.put(setting.get(), new Entry(value, line));
                if (earlier != null) {
                    throw refusal(line, key + " is also set on line " + earlier.line() + "; keep one");
                }
            } else if (value instanceof TomlTable group) {
                collect(key + ".", group);
            } else {
                throw refusal(line, Keys.unknown(key));
            }
        }
    }

    /** The parser's own words can quote the line, which may hold a secret. */
    private String explain(TomlParseError error) {
        int index = error.position().line() - 1;
        String line = index < lines.size() ? lines.get(index) : "";
        String message = String.valueOf(error.getMessage());
        if (line.indexOf('\ufffd') >= 0) {
            return "this is not UTF-8; save the file as UTF-8";
        }
        if (message.contains("previously defined")) {
            return message + "; keep one";
        }
        if (line.matches(".*[\u2018\u2019\u201c\u201d].*")) {
            return "curly quotes are not TOML; write straight ones";
        }
        if (line.matches("\\s*[\\w.-]+\\s*=\\s*[^\\s\"'\\[{].*")) {
            return "the value is not TOML; put text in quotes, as in memory = \"512M\"";
        }
        return "column " + error.position().column() + " is not valid TOML; a setting is written key = \"value\"";
    }

    private RefusedException cannotEdit(String key) {
        return new RefusedException(
                "cannot record " + key + " in " + file + " as it is laid out; set it there by hand");
    }

    private RefusedException refusal(int line, String cause) {
        return new RefusedException(where(line) + ": " + cause);
    }

    /** Text pasted from a web page has no-break spaces. Those before the value are harmless. */
    private static String plainSpaces(String line) {
        return line.indexOf('\u00a0') < 0 ? line : line.replaceFirst("^\\h*([\\w.-]+)\\h*=\\h*", "$1 = ");
    }

    /** Bytes that are not of the encoding become U+FFFD, which is harmless in a comment and refused in a value. */
    static String decode(byte[] bytes) {
        Charset charset = StandardCharsets.UTF_8;
        if (bytes.length >= 2 && (bytes[0] == 0 || bytes[0] == (byte) 0xfe)) {
            charset = StandardCharsets.UTF_16BE;
        } else if (bytes.length >= 2 && (bytes[1] == 0 || bytes[0] == (byte) 0xff)) {
            charset = StandardCharsets.UTF_16LE;
        }
        return new String(bytes, charset).replaceFirst("^\ufeff+", "");
    }
}
