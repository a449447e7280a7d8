package dev.hapax.cli.command;

import dev.hapax.cli.settings.Assignment;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The {@code --set} option, for any command that takes it. */
@SuppressWarnings("NullAway.Init")
public final class SetOption {
    @Option(
            names = "--set",
            paramLabel = "KEY=VALUE",
            description = "Override a setting of hapax.toml. A new store records it.")
    List<String> texts = new ArrayList<>();

    @Spec(Spec.Target.MIXEE)
    public CommandSpec command;

    public List<Assignment> assignments() {
        return parse(texts, command);
    }

    static List<Assignment> parse(List<String> texts, CommandSpec command) {
        try {
            return texts.stream().map(Assignment::parse).toList();
        } catch (IllegalArgumentException e) {
            throw new ParameterException(command.commandLine(), "--set: " + e.getMessage(), e);
        }
    }
}
