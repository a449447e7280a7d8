package dev.hapax.iscsi;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;

/**
 * Which volume each LUN was to the latest sessions that ended without a logout. A host that reconnects sends its writes
 * again and does not ask what the LUNs are now. It is thread safe.
 */
final class LostSessions {
    private static final int MAX_COUNT = 2 * Connections.MAX_SESSIONS;

    private final Map<Path, Map<Integer, UUID>> byAge = new LinkedHashMap<>();

    private record Path(String targetName, String initiatorPort) {}

    synchronized void add(Target target, String initiatorPort, Map<Integer, UUID> known) {
        if (!known.isEmpty()) {
            byAge.put(new Path(target.iqn(), initiatorPort), known);
        }
        if (byAge.size() > MAX_COUNT) {
            byAge.remove(byAge.keySet().iterator().next());
        }
    }

    /** For the session that follows, once the earlier ones have ended. */
    synchronized Map<Integer, UUID> take(Target target, String initiatorPort) {
        return Objects.requireNonNullElse(byAge.remove(new Path(target.iqn(), initiatorPort)), Map.of());
    }
}
