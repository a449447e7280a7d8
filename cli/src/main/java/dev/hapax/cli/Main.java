package dev.hapax.cli;

import dev.hapax.cli.command.Dispatcher;
import dev.hapax.cli.command.Failures;
import dev.hapax.cli.host.Words;
import dev.hapax.cli.replicate.ReceiveCommand;
import dev.hapax.cli.replicate.ReplicateCommand;
import dev.hapax.cli.replicate.SendCommand;
import dev.hapax.cli.serve.ReloadCommand;
import dev.hapax.cli.serve.ServeCommand;
import dev.hapax.cli.store.CheckCommand;
import dev.hapax.cli.store.CompactCommand;
import dev.hapax.cli.store.GcCommand;
import dev.hapax.cli.store.KeyCommands;
import dev.hapax.cli.store.LogCommand;
import dev.hapax.cli.store.ReindexCommand;
import dev.hapax.cli.store.RestoreCommand;
import dev.hapax.cli.store.StatsCommand;
import dev.hapax.cli.volume.EstimateCommand;
import dev.hapax.cli.volume.ExportCommand;
import dev.hapax.cli.volume.ImportCommand;
import dev.hapax.cli.volume.VolumeCommands;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParseResult;
import picocli.CommandLine.ScopeType;

/** The entry point. */
@Command(
        name = "hapax",
        header = "Deduplicating block storage, served over NBD and iSCSI.",
        description = "STORE is a folder. Commands work the same whether or not it is being served. "
                + "Sizes read 2G, 2GiB, 1.5T or bytes, in powers of 1024.",
        footer = {"  hapax serve store", "  hapax volume create store vm1 20G", "  hapax volume create --help"},
        synopsisSubcommandLabel = "COMMAND",
        subcommands = {
            ServeCommand.class,
            ReloadCommand.class,
            VolumeCommands.class,
            ImportCommand.class,
            ExportCommand.class,
            EstimateCommand.class,
            ReplicateCommand.class,
            SendCommand.class,
            ReceiveCommand.class,
            StatsCommand.class,
            GcCommand.class,
            CompactCommand.class,
            CheckCommand.class,
            LogCommand.class,
            ReindexCommand.class,
            RestoreCommand.class,
            KeyCommands.class
        })
public final class Main {
    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            scope = ScopeType.INHERIT,
            description = "Show this help.")
    boolean help;

    @Option(
            names = {"-V", "--version"},
            versionHelp = true,
            description = "Show the version.")
    boolean version;

    private Main() {}

    public static void main(String[] words) {
        // Looking for Groovy would open every jar.
        System.setProperty("picocli.disable.closures", "true");
        // Netty would look for a network card to name its channels after, and warn where there is none.
        System.setProperty("io.netty.machineId", "02:00:00:00:00:01");
        logToStandardError(words.length > 0 && words[0].equals("serve"));
        System.exit(commandLine().execute(helpAsOption(words)));
    }

    static CommandLine commandLine() {
        CommandLine line = new CommandLine(new Main(), Main::create)
                .setExpandAtFiles(false)
                .setUsageHelpWidth(100)
                .setUsageHelpLongOptionsMaxWidth(24)
                .setExecutionStrategy(Main::execute)
                .setParameterExceptionHandler((mistake, words) -> Usage.report(mistake))
                .setExecutionExceptionHandler((failure, command, parsed) -> Failures.report(failure));
        line.getCommandSpec().version("hapax " + version());
        Usage.configure(line);
        return line;
    }

    private static int execute(ParseResult parsed) {
        try {
            for (String word : parsed.originalArgs()) {
                Words.requireIntact(word);
            }
            for (CommandLine command : parsed.asCommandLineList()) {
                for (ArgSpec argument : command.getParseResult().matchedArgs()) {
                    if (List.of(argument.auxiliaryTypes()).contains(Path.class)) {
                        for (String path : argument.originalStringValues()) {
                            Words.requireResolvable(Path.of(path));
                        }
                    }
                }
            }
        } catch (IOException e) {
            return Failures.report(e);
        }
        return new CommandLine.RunLast().execute(parsed);
    }

    static String version() {
        return Objects.requireNonNullElse(Main.class.getPackage().getImplementationVersion(), "unpackaged");
    }

    /** Makes what picocli asks for. {@code serve} runs the other commands, so it is told how to read them. */
    private static <T> T create(Class<T> type) throws Exception {
        return type == ServeCommand.class
                ? type.cast(new ServeCommand(new Dispatcher(Main::commandLine, version())))
                : CommandLine.defaultFactory().create(type);
    }

    /** {@code hapax help volume} means {@code hapax volume --help}. */
    private static String[] helpAsOption(String[] words) {
        return words.length > 0 && words[0].equals("help")
                ? Stream.concat(Stream.of(words).skip(1), Stream.of("--help")).toArray(String[]::new)
                : words;
    }

    private static void logToStandardError(boolean server) {
        // The journal has its own clock.
        boolean clock = server && System.getenv("JOURNAL_STREAM") == null;
        Map.of(
                        "defaultLogLevel", "warn",
                        "log.dev.hapax", System.getenv("HAPAX_DEBUG") != null ? "debug" : server ? "info" : "warn",
                        "showDateTime", String.valueOf(clock),
                        "dateTimeFormat", "yyyy-MM-dd HH:mm:ss",
                        "showThreadName", "false",
                        "showLogName", "false")
                .forEach((key, value) -> System.getProperties().putIfAbsent("org.slf4j.simpleLogger." + key, value));
    }
}
