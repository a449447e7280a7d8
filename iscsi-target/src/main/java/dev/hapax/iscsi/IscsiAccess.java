package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkArgument;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Who may log in to what.
 *
 * @param chap what every initiator must prove, for discovery too
 * @param mutualChap what the target proves to initiators that ask
 * @param allowed initiator names by volume name. A snapshot without a list takes its volume's, and a volume without
 *     one takes that of {@code *}. Once there is any list, a volume that none covers is closed to all, so that a rename
 *     never opens one. The initiator name {@code *} means anyone.
 */
public record IscsiAccess(
        @Nullable ChapCredentials chap, @Nullable ChapCredentials mutualChap, Map<String, List<String>> allowed) {
    public static final IscsiAccess OPEN = new IscsiAccess(null, null, Map.of());

    private static final String ANY = "*";

    public IscsiAccess {
        if (mutualChap != null) {
            if (chap == null) {
                throw new IllegalArgumentException("mutual CHAP needs a user and secret for initiators too");
            }
            checkArgument(
                    !chap.secret().equals(mutualChap.secret()),
                    "the target's CHAP secret must differ from the initiators'");
        }
        allowed = allowed.entrySet().stream()
                .collect(Collectors.toUnmodifiableMap(Map.Entry::getKey, entry -> List.copyOf(entry.getValue())));
    }

    /** Whether there is CHAP or an allow-list. Without either, whoever reaches the port has every volume. */
    public boolean restricts() {
        return chap != null || !allowed.isEmpty();
    }

    boolean admits(String initiatorName, String deviceName) {
        return allowed.isEmpty()
                || Stream.of(deviceName, deviceName.replaceFirst("@.*", ""), ANY)
                        .map(allowed::get)
                        .filter(Objects::nonNull)
                        .findFirst()
                        .orElse(List.of())
                        .stream()
                        .anyMatch(name -> name.equals(ANY) || name.equalsIgnoreCase(initiatorName));
    }
}
