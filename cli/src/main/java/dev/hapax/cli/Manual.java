package dev.hapax.cli;

import dev.hapax.cli.settings.Keys;
import dev.hapax.cli.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Collectors;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** Writes the man page and the shell completion for the build, from the same words as {@code --help}. */
public final class Manual {
    private final StringBuilder page = new StringBuilder();

    private Manual() {}

    /** Takes the paths of the two files. */
    public static void main(String[] files) throws IOException {
        CommandLine hapax = Main.commandLine();
        Files.writeString(Path.of(files[0]), new Manual().page(hapax));
        Files.writeString(Path.of(files[1]), AutoComplete.bash("hapax", hapax));
    }

    private String page(CommandLine hapax) {
        page.append(".TH HAPAX 1 \"\" \"hapax ").append(Main.version()).append("\"\n.nh\n.ad l\n");
        add(".SH NAME", "hapax - deduplicating block storage, served over NBD and iSCSI");
        add(".SH SYNOPSIS", "hapax COMMAND STORE [ARGUMENTS]");
        add(".SH DESCRIPTION", hapax.getCommandSpec().usageMessage().description());
        add(".SH COMMANDS");
        Usage.all(hapax).stream()
                .filter(command -> command.getSubcommands().isEmpty())
                .forEach(command -> describe(command.getCommandSpec()));
        add(".SH SETTINGS", "These are in STORE/hapax.toml. Each is shown with its default or an example.");
        for (Setting<?> setting : Keys.all()) {
            item(setting.key() + " = " + setting.toml(), setting.help());
        }
        add(".SH ENVIRONMENT");
        item("JAVA_HOME", "The Java to use, 17 or later. Without it, java is taken from PATH.");
        item("HAPAX_JAVA_OPTS", "More flags for the JVM. They override the launcher's.");
        item("HAPAX_DEBUG", "When set, failures show a stack trace and the log says more.");
        add(".SH EXIT STATUS", "0 for success, 1 for failure or damage found, 2 for wrong usage.");
        add(".SH SEE ALSO", "nbd-client(8), nbdtab(5), qemu-img(1), iscsiadm(8)");
        return page.toString();
    }

    private void describe(CommandSpec command) {
        String operands =
                command.positionalParameters().stream().map(ArgSpec::paramLabel).collect(Collectors.joining(" "));
        add(".SS", command.qualifiedName() + " " + operands);
        add(".PP", command.usageMessage().header()[0], command.usageMessage().description()[0]);
        for (OptionSpec option : command.options()) {
            if (!option.usageHelp()) {
                item(
                        option.longestName() + (option.arity().max() > 0 ? " " + option.paramLabel() : ""),
                        option.description());
            }
        }
        add(".PP\n.EX", command.usageMessage().footer());
        add(".EE");
    }

    private void item(String term, String... text) {
        add(".TP\n.B", term);
        add(".br", text);
    }

    private void add(String request, String... lines) {
        page.append(request).append('\n');
        for (String line : lines) {
            page.append("\\&")
                    .append(line.replace("\\", "\\e").replace("-", "\\-"))
                    .append('\n');
        }
    }
}
