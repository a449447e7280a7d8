package dev.hapax.engine.api;

import com.google.common.base.Splitter;
import dev.hapax.core.Internal;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Snapshots that a server takes, thins out and replicates by itself.
 *
 * @param name also starts the names of its snapshots, which remember it
 * @param volumes names in which {@code *} stands for any text
 * @param every a whole number of seconds
 * @param keepThere what stays of its snapshots in the stores that this one's schedules replicate to
 */
@Internal
public record Schedule(
        String name,
        List<String> volumes,
        Duration every,
        Retention keep,
        @Nullable Destination destination,
        Retention keepThere) {
    /** Another store. */
    public record Destination(String name, Link.Dialer dialer) {}

    public boolean covers(String volume) {
        return volumes.stream().anyMatch(pattern -> matches(Splitter.on('*').splitToList(pattern), volume));
    }

    /** Taking each part where it first fits needs no backtracking, which many stars would make endless. */
    private static boolean matches(List<String> parts, String volume) {
        String last = parts.get(parts.size() - 1);
        if (parts.size() == 1) {
            return volume.equals(last);
        }
        int at = 0;
        for (String part : parts.subList(0, parts.size() - 1)) {
            int found = volume.indexOf(part, at);
            if (found < 0) {
                return false;
            }
            at = found + part.length();
        }
        return volume.startsWith(parts.get(0)) && volume.endsWith(last) && at <= volume.length() - last.length();
    }
}
