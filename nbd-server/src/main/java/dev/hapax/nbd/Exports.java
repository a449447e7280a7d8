package dev.hapax.nbd;

import com.google.common.collect.MapMaker;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;

/** The catalog as each client may see it. A device that a client may not open does not exist for it. */
final class Exports {
    private final DeviceCatalog catalog;
    private final Map<UUID, WriteOrder> orders = new MapMaker().weakValues().makeMap();
    private volatile Policy policy;

    Exports(DeviceCatalog catalog, Policy policy) {
        this.catalog = catalog;
        this.policy = policy;
    }

    Policy policy() {
        return policy;
    }

    void enforce(Policy next) {
        policy = next;
    }

    /** The volume itself, or the one that a snapshot is of. */
    static String volumeOf(String name) {
        return name.replaceFirst("@.*", "");
    }

    static String canonical(String exportName) {
        return exportName.isEmpty() ? DeviceCatalog.DEFAULT_NAME : exportName;
    }

    List<String> names(Peer peer) {
        return catalog.devices().stream()
                .map(DeviceInfo::name)
                .filter(name -> policy.access(peer, name) != Access.NONE)
                .toList();
    }

    Optional<DeviceInfo> find(Peer peer, String name) {
        return catalog.device(name).filter(info -> policy.access(peer, name) != Access.NONE);
    }

    boolean isReadOnly(Peer peer, DeviceInfo info) {
        return info.readOnly() || policy.access(peer, info.name()) != Access.READ_WRITE;
    }

    /** The short names of the snapshots of a volume, or of a snapshot's volume. */
    List<String> snapshots(Peer peer, String name) {
        String volume = volumeOf(name);
        return catalog.snapshots(volume).stream()
                .map(DeviceInfo::name)
                .filter(snapshot -> policy.access(peer, snapshot) != Access.NONE)
                .map(snapshot -> snapshot.substring(volume.length() + 1))
                .toList();
    }

    /** Attaches to a device that {@link #find} returned. It blocks. */
    BlockDevice attach(DeviceInfo info, String client, Runnable disconnect) throws IOException {
        BlockDevice device = catalog.attach(info.name(), client, disconnect);
        if (!device.info().identity().equals(info.identity())) {
            device.close();
            throw new RefusedException(info.name() + " has just been replaced; connect again");
        }
        return device;
    }

    /** The same for all connections to a device. */
    WriteOrder orderOf(DeviceInfo info) {
        return orders.computeIfAbsent(info.identity(), unused -> new WriteOrder());
    }
}
