package dev.hapax.iscsi;

import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.Warnings;
import dev.hapax.iscsi.scsi.LogicalUnits;
import java.util.Optional;

/** What all connections to one listening address share. */
record Portal(
        Network network,
        DeviceCatalog catalog,
        IscsiAccess access,
        LogicalUnits units,
        Connections connections,
        Warnings warnings) {
    /** There is one portal group. */
    static final String GROUP_TAG = "1";

    Portal(Network network, DeviceCatalog catalog, IscsiAccess access, boolean writeBack) {
        this(network, catalog, access, new LogicalUnits(catalog, writeBack), new Connections(), new Warnings());
    }

    /** The device of that IQN, whose case does not matter. */
    Optional<DeviceInfo> find(String targetName) {
        return catalog.devices().stream()
                .filter(device -> TargetNames.of(device.name()).equalsIgnoreCase(targetName))
                .findFirst();
    }
}
