package dev.hapax.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Keys;
import dev.hapax.cli.settings.Setting;
import dev.hapax.cli.settings.Settings;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** Keeps help, settings and docs in step. */
class DocumentationTest {
    private static final Path CHECKOUT = Path.of(System.getProperty("hapax.checkout"));
    private static final String COMMAND = "(?m)(?:^|[|&$] |sudo ) *(?:\\S*/)?hapax ((?:[a-z]|--)[^|>&#;\\n]*)";
    private static final List<CommandSpec> COMMANDS = Usage.all(Main.commandLine()).stream()
            .map(CommandLine::getCommandSpec)
            .toList();

    @Test
    void everyHelpHasAnExampleOfItsCommandThatParses() {
        for (CommandSpec command : COMMANDS) {
            String help = command.commandLine().getUsageMessage();
            String examples = help.substring(help.indexOf("Examples:"));
            assertThat(examples).contains(command.qualifiedName() + " ");
            matches(COMMAND, examples).forEach(DocumentationTest::assertParses);
        }
    }

    @Test
    void theCommandsPageHasExactlyTheCommandsAndOptions() throws IOException {
        String page = read("docs/commands.md");
        List<CommandSpec> leaves = COMMANDS.stream()
                .filter(command -> command.subcommands().isEmpty())
                .toList();
        assertThat(matches("(?m)^\\| `(hapax [^`]*)`", page))
                .containsExactlyElementsOf(leaves.stream()
                        .map(command -> command.qualifiedName() + " "
                                + command.positionalParameters().stream()
                                        .map(ArgSpec::paramLabel)
                                        .collect(Collectors.joining(" ")))
                        .toList());
        assertThat(Set.copyOf(matches("`(--[a-z-]+)", page)))
                .isEqualTo(leaves.stream()
                        .flatMap(command -> command.options().stream())
                        .map(OptionSpec::longestName)
                        .collect(Collectors.toSet()));
    }

    @Test
    void theConfigurationPageHasExactlyTheSettingsAndTheirDefaults() throws IOException {
        assertThat(matches("(?m)^\\| (`[a-z0-9.-]+` \\| [^|]*) \\|", read("docs/configuration.md")))
                .containsExactlyElementsOf(Keys.all().stream()
                        .map(setting -> "`" + setting.key() + "` | "
                                + (setting.use() == Setting.Use.OPTIONAL ? "none" : "`" + setting.toml() + "`"))
                        .toList());
    }

    @Test
    void everyCommandInTheDocsParses() throws IOException {
        List<String> commands = blocks("sh|console|").stream()
                .flatMap(block -> matches(COMMAND, block.replace("\\\n", " ").replace("-u hapax ", "")).stream())
                .filter(command -> !command.matches(".*\\b(SIZE|ADDR|KIND|KEY)\\b.*"))
                .toList();
        assertThat(commands).hasSizeGreaterThan(20).allSatisfy(DocumentationTest::assertParses);
    }

    @Test
    void everySettingsExampleInTheDocsLoads(@TempDir Path folder) throws IOException {
        assertThat(blocks("toml")).isNotEmpty().allSatisfy(example -> {
            Files.writeString(folder.resolve(Settings.FILE_NAME), example);
            assertThatCode(() -> Settings.load(folder, List.of())).as(example).doesNotThrowAnyException();
        });
    }

    private static void assertParses(String command) {
        String[] words = matches("((?:'[^']*'|\"[^\"]*\"|\\S)+)", command).stream()
                .map(word -> word.replaceAll("'([^']*)'|\"([^\"]*)\"", "$1$2"))
                .toArray(String[]::new);
        assertThatCode(() -> {
                    // Addresses are examples here, and must not be looked up.
                    Main.commandLine()
                            .registerConverter(InetSocketAddress.class, text -> new InetSocketAddress(0))
                            .parseArgs(words);
                    IntStream.range(1, words.length)
                            .filter(i -> words[i - 1].equals("--set"))
                            .forEach(i -> Assignment.parse(words[i]));
                })
                .as("hapax " + command)
                .doesNotThrowAnyException();
    }

    private static List<String> blocks(String languages) throws IOException {
        List<String> blocks = new ArrayList<>();
        try (Stream<Path> docs = Files.list(CHECKOUT.resolve("docs"));
                Stream<Path> top = Files.list(CHECKOUT)) {
            for (Path page : Stream.concat(top, docs)
                    .filter(path -> path.toString().endsWith(".md"))
                    .toList()) {
                Pattern.compile("(?ms)^```(\\w*)\\n(.*?)^```")
                        .matcher(Files.readString(page))
                        .results()
                        .filter(block -> block.group(1).matches(languages))
                        .forEach(block -> blocks.add(block.group(2)));
            }
        }
        return blocks;
    }

    private static List<String> matches(String regex, String text) {
        return Pattern.compile(regex)
                .matcher(text)
                .results()
                .map(match -> match.group(1))
                .toList();
    }

    private static String read(String page) throws IOException {
        return Files.readString(CHECKOUT.resolve(page));
    }
}
