package dev.hapax.iscsi.scsi;

import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.BooleanSupplier;

/** The disks of a catalog that some initiator has open. All sessions on one disk share its reservations. */
public final class LogicalUnits {
    private final DeviceCatalog catalog;
    private final BooleanSupplier writeBack;
    private final Map<UUID, LogicalUnit> open = new HashMap<>();

    /** Without {@code writeBack}, every change is flushed before it is acknowledged. */
    public LogicalUnits(DeviceCatalog catalog, boolean writeBack) {
        this(catalog, () -> writeBack);
    }

    /** The same with a choice that may change. */
    @Internal
    public LogicalUnits(DeviceCatalog catalog, BooleanSupplier writeBack) {
        this.catalog = catalog;
        this.writeBack = writeBack;
    }

    boolean writeBack() {
        return writeBack.getAsBoolean();
    }

    /**
     * Blocks while it attaches the device.
     *
     * @throws RefusedException if the device is no longer there under that name
     */
    public Nexus connect(DeviceInfo wanted, Initiator initiator) throws IOException {
        return connect(wanted, initiator, () -> {});
    }

    /** The same for a use that lasts, with what {@link DeviceCatalog#attach(String, String, Runnable)} needs. */
    @Internal
    public Nexus connect(DeviceInfo wanted, Initiator initiator, Runnable disconnect) throws IOException {
        BlockDevice device = catalog.attach(wanted.name(), initiator.description(), disconnect);
        boolean joined = false;
        try {
            if (!device.info().identity().equals(wanted.identity())) {
                throw new RefusedException(wanted.name() + " was replaced just now; log in again");
            }
            Nexus nexus = join(device, initiator);
            joined = true;
            return nexus;
        } finally {
            if (!joined) {
                device.close();
            }
        }
    }

    private synchronized Nexus join(BlockDevice device, Initiator initiator) throws IOException {
        DeviceInfo info = device.info();
        LogicalUnit unit = open.get(info.identity());
        if (unit == null) {
            unit = new LogicalUnit(SavedState.decode(device.reservations(), info.name()));
            open.put(info.identity(), unit);
        }
        Nexus nexus = new Nexus(this, unit, device, initiator);
        unit.add(nexus);
        return nexus;
    }

    synchronized void leave(Nexus nexus) {
        if (nexus.unit().removeAndIsUnused(nexus)) {
            open.remove(nexus.device().info().identity());
        }
    }

    /** The device of that name. It is answered from memory. */
    @Internal
    public Optional<DeviceInfo> device(String name) {
        return catalog.device(name);
    }

    List<DeviceInfo> devices() {
        return catalog.devices();
    }
}
