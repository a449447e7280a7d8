package dev.hapax.cli;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.text.Spelling;
import dev.hapax.core.chunk.ChunkerKind;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.TypeConversionException;
import picocli.CommandLine.UnmatchedArgumentException;

/** How the words of a command are read, and what is said when they are wrong. */
final class Usage {
    /** What other tools call our commands. */
    private static final Map<String, String> SYNONYMS = Map.of(
            "init", "serve", "start", "serve", "status", "stats", "info", "stats", "fsck", "check", "scrub", "check",
            "ls", "list", "rm", "delete", "remove", "delete", "mv", "rename");

    private Usage() {}

    static void configure(CommandLine root) {
        root.registerConverter(Long.class, converter(Sizes::parse))
                .registerConverter(long.class, converter(Sizes::parse))
                .registerConverter(InetSocketAddress.class, converter(Addresses::parse))
                .registerConverter(ChunkerKind.class, converter(text -> Spelling.choose(ChunkerKind.class, text)))
                .registerConverter(IndexKind.class, converter(text -> Spelling.choose(IndexKind.class, text)))
                .registerConverter(Path.class, converter(Usage::path));
        for (CommandLine command : all(root)) {
            command.getCommandSpec()
                    .usageMessage()
                    .sortOptions(false)
                    .sortSynopsis(false)
                    .synopsisHeading("%nUsage: ")
                    .descriptionHeading("%n")
                    .parameterListHeading("%n")
                    .optionListHeading(command.getSubcommands().isEmpty() ? "" : "%n")
                    .commandListHeading("%nCommands:%n")
                    .footerHeading("%nExamples:%n");
        }
    }

    /** A command and all below it, in the order of the help. */
    static List<CommandLine> all(CommandLine command) {
        return Stream.concat(
                        Stream.of(command),
                        command.getSubcommands().values().stream().flatMap(below -> all(below).stream()))
                .toList();
    }

    static int report(ParameterException mistake) {
        CommandLine command = mistake.getCommandLine();
        String cause = String.valueOf(mistake.getMessage());
        if (mistake instanceof UnmatchedArgumentException unmatched
                && !unmatched.getUnmatched().isEmpty()) {
            cause = unknown(command, unmatched.getUnmatched().get(0));
        } else if (cause.equals("Missing required subcommand")) {
            command.usage(System.err);
            return CommandLine.ExitCode.USAGE;
        } else {
            cause = cause.replaceFirst(
                            "^Invalid value for (?:option '(.*?)'|positional parameter at .*?\\((.*?)\\)).*?: ",
                            "$1$2: ")
                    .replaceFirst("^Missing required parameters?:", "missing");
        }
        String name = command.getCommandSpec().qualifiedName();
        System.err.println(
                "hapax: " + Messages.printable(cause) + (cause.contains(";") ? "" : "; see " + name + " --help"));
        return CommandLine.ExitCode.USAGE;
    }

    private static String unknown(CommandLine command, String word) {
        if (word.startsWith("-")) {
            String option = word.replaceFirst("=.*", "");
            List<String> options = command.getCommandSpec().options().stream()
                    .map(OptionSpec::longestName)
                    .toList();
            return "unknown option " + option + suggestion(Spelling.nearest(option, options));
        }
        if (command.getSubcommands().isEmpty()) {
            return "\"" + word + "\" is one word too many";
        }
        Map<String, String> commands = new LinkedHashMap<>();
        for (CommandLine known : all(command.getCommandSpec().root().commandLine())) {
            commands.put(known.getCommandName(), known.getCommandSpec().qualifiedName());
        }
        String meant = SYNONYMS.getOrDefault(word, word);
        return "unknown command \"" + word + "\""
                + suggestion(Spelling.nearest(meant, command.getSubcommands().keySet())
                        .or(() -> Spelling.nearest(meant, commands.keySet()))
                        .map(commands::get));
    }

    private static String suggestion(Optional<String> near) {
        return near.map(name -> "; did you mean " + name + "?").orElse("");
    }

    /** An unset shell variable must not come to mean the current folder. */
    private static Path path(String text) {
        if (text.isEmpty()) {
            throw new IllegalArgumentException("the path is empty");
        }
        return Path.of(text);
    }

    private static <T> ITypeConverter<T> converter(Function<String, T> parser) {
        return text -> {
            try {
                return parser.apply(text);
            } catch (IllegalArgumentException e) {
                throw new TypeConversionException(e.getMessage());
            }
        };
    }
}
