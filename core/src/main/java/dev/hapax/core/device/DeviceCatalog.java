package dev.hapax.core.device;

import java.io.IOException;
import java.util.List;
import java.util.Optional;

/** The volumes and snapshots on offer. They may come and go at any time. */
public interface DeviceCatalog {
    /** The volume that a new store has, and that NBD's empty export name means. */
    String DEFAULT_NAME = "default";

    /** Every volume and snapshot, by name. It is answered from memory. */
    List<DeviceInfo> devices();

    /** One of them. */
    default Optional<DeviceInfo> device(String name) {
        return devices().stream().filter(info -> info.name().equals(name)).findAny();
    }

    /** The snapshots of a volume, by name. None if there is no such volume. */
    default List<DeviceInfo> snapshots(String volume) {
        return devices().stream()
                .filter(info -> info.name().startsWith(volume + "@"))
                .toList();
    }

    /**
     * Attaches a client. Until the handle is closed, the volume cannot be deleted or rolled back.
     *
     * @param client how to name the client to an administrator, such as {@code nbd 127.0.0.1:40312}
     * @throws dev.hapax.core.RefusedException if there is no such device
     */
    BlockDevice attach(String name, String client) throws IOException;

    /**
     * Attaches a client that an administrator can send away.
     *
     * @param disconnect starts to end the client's use, so that the handle is closed once its running calls have
     *     returned. It does not wait, and any thread may call it, more than once or after the close.
     */
    default BlockDevice attach(String name, String client, Runnable disconnect) throws IOException {
        return attach(name, client);
    }
}
