package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.regex.Pattern;

/** The examples in {@code docs/}, for tests that run them as they are written. */
public final class Docs {
    private static final Pattern BLOCK = Pattern.compile("^```\\w*\n(.*?)^```$", Pattern.MULTILINE | Pattern.DOTALL);

    private Docs() {}

    /** The one fenced block of a page, such as {@code operations.md}, that contains {@code text}. */
    public static String block(String page, String text) throws IOException {
        List<String> blocks = BLOCK.matcher(
                        Files.readString(Hapax.CHECKOUT.resolve("docs").resolve(page)))
                .results()
                .map(match -> match.group(1))
                .filter(block -> block.contains(text))
                .toList();
        assertThat(blocks).as("the blocks of %s that contain %s", page, text).hasSize(1);
        return blocks.get(0);
    }
}
