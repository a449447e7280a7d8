package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkArgument;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Who may log in to what.
 *
 * @param chap what every initiator must prove, for discovery too, unless it has credentials of its own
 * @param mutualChap what the target proves to initiators that ask
 * @param allowed initiator names by volume name. A snapshot without a list takes its volume's, and a volume without
 *     one takes that of {@code *}. Once there is any list, a volume that none covers is closed to all, so that a rename
 *     never opens one. The initiator name {@code *} means anyone.
 * @param initiators what initiators must prove, by their names, in place of {@code chap}. Once there is any, an
 *     initiator that has neither is refused.
 */
public record IscsiAccess(
        @Nullable ChapCredentials chap,
        @Nullable ChapCredentials mutualChap,
        Map<String, List<String>> allowed,
        Map<String, ChapCredentials> initiators) {
    public static final IscsiAccess OPEN = new IscsiAccess(null, null, Map.of());

    private static final String ANY = "*";

    public IscsiAccess {
        if (mutualChap != null) {
            if (chap == null && initiators.isEmpty()) {
                throw new IllegalArgumentException("mutual CHAP needs a user and secret for initiators too");
            }
            checkArgument(
                    Stream.concat(Stream.ofNullable(chap), initiators.values().stream())
                            .noneMatch(theirs -> theirs.secret().equals(mutualChap.secret())),
                    "the target's CHAP secret must differ from the initiators'");
        }
        allowed = allowed.entrySet().stream()
                .collect(Collectors.toUnmodifiableMap(Map.Entry::getKey, entry -> List.copyOf(entry.getValue())));
        initiators = initiators.entrySet().stream()
                .collect(Collectors.toUnmodifiableMap(
                        entry -> entry.getKey().toLowerCase(Locale.ROOT), Map.Entry::getValue));
    }

    /** With no initiator that has credentials of its own. */
    public IscsiAccess(
            @Nullable ChapCredentials chap, @Nullable ChapCredentials mutualChap, Map<String, List<String>> allowed) {
        this(chap, mutualChap, allowed, Map.of());
    }

    /** Whether there is CHAP or an allow-list. Without either, whoever reaches the port has every volume. */
    public boolean restricts() {
        return needsChap() || !allowed.isEmpty();
    }

    boolean needsChap() {
        return chap != null || !initiators.isEmpty();
    }

    /** What an initiator must prove, if anything would do. Its name is in small letters. */
    @Nullable
    ChapCredentials credentialsOf(String initiatorName) {
        return initiators.getOrDefault(initiatorName, chap);
    }

    /**
     * Whether a session may go on, given what it proved at its login. Only the user counts, so that a secret can be
     * changed under a host's running disks.
     */
    boolean stillKnows(String initiatorName, @Nullable ChapCredentials proved) {
        return !needsChap()
                || (proved != null
                        && Stream.concat(Stream.ofNullable(chap), Stream.ofNullable(initiators.get(initiatorName)))
                                .anyMatch(known -> known.user().equals(proved.user())));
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
