package dev.hapax.cli.link;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.base.Strings;
import dev.hapax.cli.text.Messages;
import dev.hapax.engine.api.Link;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * {@code [HOST:]STORE}. As for rsync, a colon before the first slash ends a host. Wrong text is an
 * {@link IllegalArgumentException} with a message for the user.
 *
 * @param host empty for this machine; it may start with {@code USER@}
 */
public record Place(String host, String path) {
    public static final String DEFAULT_SHELL = "ssh";

    private static final Pattern REMOTE = Pattern.compile("(?s)([^/:\\[]*)(?:\\[([^/\\]]*)])?:(.*)");
    private static final Pattern WORD = Pattern.compile("(?U)\\G\\s*+((?:[^\\s'\"]++|'[^']*+'|\"[^\"]*+\")++)");

    public static Place parse(String text) {
        Matcher parts = REMOTE.matcher(text);
        checkArgument(!text.isBlank() && text.indexOf(0) < 0, "\"%s\" names no store; write [HOST:]FOLDER", text);
        if (!parts.matches()) {
            return new Place("", text);
        }
        String host = parts.group(1) + Strings.nullToEmpty(parts.group(2));
        // ssh would take a leading dash for an option, and its settings may pass a host to a shell.
        checkArgument(
                host.matches("(\\w[\\w.@+-]*@)?[\\w:][\\w.:%-]*"),
                "\"%s\" is not a host; write [USER@]HOST:FOLDER, or ./ before a local folder with a colon",
                host);
        checkArgument(!parts.group(3).isEmpty(), "\"%s\" names no folder; write HOST:FOLDER", text);
        checkArgument(
                !parts.group(3).startsWith("~"), "~ is not expanded; a relative path starts at the remote home folder");
        return new Place(host, parts.group(3));
    }

    /** The words of a command. Quotes keep spaces in a word, and nothing else is special. */
    public static List<String> words(String command) {
        List<MatchResult> words = WORD.matcher(command).results().toList();
        checkArgument(
                !words.isEmpty()
                        && command.substring(words.get(words.size() - 1).end()).matches("(?U)\\s*"),
                "the command is empty, or a quote in it is not closed");
        return words.stream()
                .map(word -> word.group(1).replaceAll("'([^']*)'|\"([^\"]*)\"", "$1$2"))
                .toList();
    }

    public boolean isRemote() {
        return !host.isEmpty();
    }

    /** Starts {@code hapax receive} here. {@code shell} leads to the host, if there is one. */
    public Link.Dialer receiver(List<String> shell, boolean force) {
        return dialer(shell, force ? List.of("receive", "--force", "--", path) : List.of("receive", "--", path));
    }

    public Link.Dialer sender(List<String> shell, String name) {
        return dialer(shell, List.of("send", "--", path, name));
    }

    private Link.Dialer dialer(List<String> shell, List<String> arguments) {
        List<String> words = new ArrayList<>();
        if (isRemote()) {
            words.addAll(shell);
            words.addAll(List.of(host, "hapax"));
            arguments.stream().map(Messages::shellWord).forEach(words::add);
        } else {
            words.add(System.getProperty("hapax.launcher", "hapax"));
            words.addAll(arguments);
        }
        return new ChildLink.Command(words);
    }
}
