package dev.hapax.iscsi;

import java.math.BigInteger;
import java.util.Locale;

/** The iSCSI names of volumes and snapshots. */
public final class TargetNames {
    private static final String PREFIX = "iqn.2026-12.dev.hapax:";

    private TargetNames() {}

    /**
     * The IQN of {@code NAME} or {@code NAME@SNAP}. An IQN has no capitals, underscores or at signs, so these become
     * small letters, dashes and colons. A suffix then says, one bit a character, where the first two stood, so that no
     * two names share an IQN: {@code Vm_1} is {@code vm-1::5}.
     */
    public static String of(String deviceName) {
        String folded = deviceName.toLowerCase(Locale.ROOT).replace('_', '-');
        BigInteger changed = BigInteger.ZERO;
        for (int i = 0; i < deviceName.length(); i++) {
            if (folded.charAt(i) != deviceName.charAt(i)) {
                changed = changed.setBit(i);
            }
        }
        return PREFIX + folded.replace('@', ':') + (changed.signum() == 0 ? "" : "::" + changed.toString(36));
    }
}
