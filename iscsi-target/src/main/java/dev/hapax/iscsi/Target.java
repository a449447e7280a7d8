package dev.hapax.iscsi;

import dev.hapax.core.device.DeviceInfo;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What an initiator logs in to: one device's own target, or a shared one, which has the LUNs that the options give it.
 *
 * @param name of the device, or of the shared target
 * @param device null for a shared target
 */
record Target(String iqn, String name, @Nullable DeviceInfo device) {
    static Target of(String prefix, DeviceInfo device) {
        return new Target(TargetNames.of(prefix, device.name()), device.name(), device);
    }

    static Target shared(String prefix, String name) {
        return new Target(TargetNames.shared(prefix, name), name, null);
    }

    /** A shared target admits whoever may use one of its volumes, existing or not. An empty one has nothing to hide. */
    boolean admits(String initiatorName, IscsiOptions options) {
        if (device != null) {
            return options.access().admits(initiatorName, name);
        }
        Map<Integer, String> luns = options.targets().get(name);
        return luns != null
                && (luns.isEmpty()
                        || luns.values().stream()
                                .anyMatch(volume -> options.access().admits(initiatorName, volume)));
    }

    /** The names of a shared target's devices, by LUN. */
    Map<Integer, String> luns(IscsiOptions options) {
        return options.targets().getOrDefault(name, Map.of());
    }

    /** A device's target stays the same one when it is renamed. */
    boolean isSameAs(Target other) {
        return (device == null || other.device == null)
                ? iqn.equals(other.iqn)
                : device.identity().equals(other.device.identity());
    }
}
