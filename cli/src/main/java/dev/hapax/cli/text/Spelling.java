package dev.hapax.cli.text;

import dev.hapax.core.Labels;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds what the user meant. Letter case, and the choice of dash or underscore, never matter. */
public final class Spelling {
    private Spelling() {}

    public static String fold(String word) {
        return word.strip().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    /**
     * The constant that {@code text} names. Dashes may be added or left out, as in {@code SHA-256}.
     *
     * @throws IllegalArgumentException with a message for the user
     */
    public static <E extends Enum<E>> E choose(Class<E> type, String text) {
        for (E constant : type.getEnumConstants()) {
            if (Labels.of(constant).replace("-", "").equals(fold(text).replace("-", ""))) {
                return constant;
            }
        }
        List<String> labels = Stream.of(type.getEnumConstants()).map(Labels::of).toList();
        throw new IllegalArgumentException("\"" + text + "\" is not one of " + String.join(", ", labels)
                + nearest(text, labels)
                        .map(label -> "; did you mean " + label + "?")
                        .orElse(""));
    }

    /** The name that is fewest typing errors away, unless even that one is far. */
    public static Optional<String> nearest(String typed, Collection<String> names) {
        String word = fold(typed);
        return names.stream()
                .filter(name -> distance(word, name) <= Math.max(1, Math.min(3, name.length() / 3))
                        || (word.length() >= 3 && name.startsWith(word)))
                .min(Comparator.comparingInt(name -> distance(word, name)));
    }

    /** Counts insertions, deletions, replacements and swaps of neighbours. */
    private static int distance(String from, String to) {
        int[][] cost = new int[from.length() + 1][to.length() + 1];
        for (int i = 0; i <= from.length(); i++) {
            for (int j = 0; j <= to.length(); j++) {
                if (i == 0 || j == 0) {
                    cost[i][j] = i + j;
                    continue;
                }
                int replaced = cost[i - 1][j - 1] + (from.charAt(i - 1) == to.charAt(j - 1) ? 0 : 1);
                cost[i][j] = Math.min(replaced, 1 + Math.min(cost[i - 1][j], cost[i][j - 1]));
                if (i > 1
                        && j > 1
                        && from.charAt(i - 1) == to.charAt(j - 2)
                        && from.charAt(i - 2) == to.charAt(j - 1)) {
                    cost[i][j] = Math.min(cost[i][j], cost[i - 2][j - 2] + 1);
                }
            }
        }
        return cost[from.length()][to.length()];
    }
}
