package dev.hapax.cli.command;

import dev.hapax.cli.control.Caller;
import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.util.List;
import java.util.function.Supplier;
import picocli.CommandLine;
import picocli.CommandLine.ParseResult;

/** Runs the words that reached a server through its control socket. Any thread may call. */
public final class Dispatcher {
    private final Supplier<CommandLine> commandLines;
    private final String version;

    /** {@code commandLines} makes a new one each time, since parsing sets the fields of its commands. */
    public Dispatcher(Supplier<CommandLine> commandLines, String version) {
        this.commandLines = commandLines;
        this.version = version;
    }

    public int run(List<String> words, Session session, Caller caller) throws IOException {
        try {
            ParseResult parsed = commandLines.get().parseArgs(words.toArray(String[]::new));
            while (parsed.hasSubcommand()) {
                parsed = parsed.subcommand();
            }
            if (parsed.commandSpec().userObject() instanceof StoreCommand command) {
                command.run(session, caller);
                return command.exitStatus;
            }
            throw new RefusedException(
                    "a server cannot run " + parsed.commandSpec().qualifiedName());
        } catch (CommandLine.ParameterException e) {
            throw new RefusedException("the server, version " + version + ", does not know this command; restart it");
        }
    }
}
