package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.Internal;
import java.math.BigInteger;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The iSCSI names of volumes and snapshots. */
public final class TargetNames {
    @Internal
    public static final String DEFAULT_PREFIX = "iqn.2026-12.dev.hapax";

    /** With the longest name of a snapshot, that makes the 223 bytes that an IQN may have. */
    private static final int MAX_PREFIX_BYTES = 66;

    private static final Pattern PREFIX =
            Pattern.compile("iqn\\.\\d{4}-(0[1-9]|1[0-2])(\\.[a-z0-9-]+)+(:[a-z0-9.-]+)*");
    private static final Pattern FOLDED = Pattern.compile("([a-z0-9.-]+(?::[a-z0-9.-]+)?)(?:::([a-z0-9]+))?");

    private TargetNames() {}

    /**
     * The IQN of {@code NAME} or {@code NAME@SNAP}. An IQN has no capitals, underscores or at signs, so these become
     * small letters, dashes and colons. A suffix then says, one bit a character, where the first two stood, so that no
     * two names share an IQN: {@code Vm_1} is {@code vm-1::5}.
     */
    public static String of(String deviceName) {
        return of(DEFAULT_PREFIX, deviceName);
    }

    /** The same under another prefix. */
    @Internal
    public static String of(String prefix, String deviceName) {
        String folded = deviceName.toLowerCase(Locale.ROOT).replace('_', '-');
        BigInteger changed = BigInteger.ZERO;
        for (int i = 0; i < deviceName.length(); i++) {
            if (folded.charAt(i) != deviceName.charAt(i)) {
                changed = changed.setBit(i);
            }
        }
        return prefix + ":" + folded.replace('@', ':') + (changed.signum() == 0 ? "" : "::" + changed.toString(36));
    }

    /** The IQN of a shared target. No device's has two colons there. */
    @Internal
    public static String shared(String prefix, String name) {
        return prefix + "::" + name;
    }

    /**
     * A prefix in small letters, without a last colon.
     *
     * @throws IllegalArgumentException with a message for the user
     */
    @Internal
    public static String checkPrefix(String text) {
        String prefix = text.strip().toLowerCase(Locale.ROOT).replaceFirst(":$", "");
        checkArgument(
                prefix.length() <= MAX_PREFIX_BYTES && PREFIX.matcher(prefix).matches(),
                "write iqn.YEAR-MONTH.REVERSED.DOMAIN:SERVER, such as \"iqn.2026-12.com.example:san1\", with at most %s"
                        + " letters, digits, dots, dashes and colons",
                MAX_PREFIX_BYTES);
        return prefix;
    }

    /** Undoes {@link #of}, for an IQN in small letters. */
    static Optional<String> deviceName(String prefix, String iqn) {
        Matcher parts = FOLDED.matcher(iqn.substring(Math.min(iqn.length(), prefix.length() + 1)));
        if (!parts.matches()) {
            return Optional.empty();
        }
        char[] name = parts.group(1).replace(':', '@').toCharArray();
        BigInteger changed = new BigInteger(Objects.requireNonNullElse(parts.group(2), "0"), 36);
        for (int i = 0; i < name.length; i++) {
            if (changed.testBit(i)) {
                name[i] = name[i] == '-' ? '_' : Character.toUpperCase(name[i]);
            }
        }
        return Optional.of(new String(name)).filter(found -> of(prefix, found).equals(iqn));
    }
}
