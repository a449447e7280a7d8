package dev.hapax.vm.release;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.cli.Main;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Keys;
import dev.hapax.cli.settings.Setting;
import dev.hapax.containers.Compression;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Labels;
import dev.hapax.filters.FilterKind;
import java.lang.reflect.Constructor;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** Prints the commands, flags and settings of the Hapax on its class path, which may be a release's, a line each. */
final class Vocabulary {
    /** Every form of value that some setting takes. Add to these, and remove none. */
    private static final List<String> VALUES = List.of(
            "0",
            "1G",
            "1.5GiB",
            "true",
            "60s",
            "24h",
            "bloom,chunk-index",
            "s3://bucket/prefix",
            "http://127.0.0.1:7480",
            "[{ volume = \"vm-*\", client = \"192.0.2.0/24\", allow = \"read-write\" }]",
            "[{ volume = \"golden\", client = \"cert:host1\", allow = \"read-only\" }]",
            "{ vm1 = [\"iqn.2026-12.test:host1\"], \"*\" = [\"*\"] }");

    private Vocabulary() {}

    public static void main(String[] arguments) {
        Stream.concat(
                        describe(new CommandLine(Main.class, Vocabulary::createBlank).getCommandSpec()),
                        Keys.all().stream().map(Setting::key).flatMap(Vocabulary::describe))
                .forEach(System.out::println);
    }

    /** No command is run, so one that needs collaborators can do without them. */
    private static <T> T createBlank(Class<T> type) throws ReflectiveOperationException {
        Constructor<?> constructor = type.getDeclaredConstructors()[0];
        constructor.setAccessible(true);
        return type.cast(constructor.newInstance(new Object[constructor.getParameterCount()]));
    }

    /** A command's line has all that it requires, so that requiring more changes the line. */
    private static Stream<String> describe(CommandSpec command) {
        String required = command.args().stream()
                .filter(argument -> argument.required())
                .map(argument -> argument instanceof OptionSpec option ? option.longestName() : argument.paramLabel())
                .map(word -> " " + word.replaceAll("\\[.*?]", ""))
                .collect(Collectors.joining());
        Stream<String> flags = command.options().stream()
                .flatMap(option -> Stream.of(option.names())
                        .flatMap(name -> describe(option).map(use -> name + use)))
                .map(flag -> "flag " + command.qualifiedName() + " " + flag);
        return Stream.of(
                        Stream.of("command " + command.qualifiedName() + required),
                        flags,
                        command.subcommands().values().stream().flatMap(below -> describe(below.getCommandSpec())))
                .flatMap(lines -> lines);
    }

    private static Stream<String> describe(OptionSpec option) {
        if (option.type().getEnumConstants() instanceof Enum<?>[] choices) {
            return Stream.of(choices).map(choice -> " " + Labels.of(choice));
        }
        String use = option.arity().min() == 0 ? "" : " VALUE";
        return option.isMultiValue() ? Stream.of(use, use + ", repeated") : Stream.of(use);
    }

    private static Stream<String> describe(String key) {
        Stream<String> choices = Stream.<Enum<?>[]>of(
                        Compression.values(),
                        FingerprintKind.values(),
                        FilterKind.values(),
                        IndexKind.values(),
                        IndexSettings.Eviction.values())
                .flatMap(Stream::of)
                .map(Labels::of);
        Stream<String> values = accepts(key, "any-text")
                ? Stream.of("any-text")
                : Stream.concat(VALUES.stream(), choices).filter(value -> accepts(key, value));
        return Stream.concat(Stream.of("setting " + key), values.map(value -> "setting " + key + " = " + value));
    }

    private static boolean accepts(String key, String value) {
        try {
            Assignment.parse(key + "=" + value);
            return true;
        } catch (IllegalArgumentException refused) {
            return false;
        }
    }
}
