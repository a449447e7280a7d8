package dev.hapax.nbd;

import dev.hapax.core.device.BlockDevice;
import java.util.ArrayList;
import java.util.List;

/** What a handshake agreed on. The id of a context is its index. */
record Export(
        Peer peer,
        BlockDevice device,
        WriteOrder order,
        boolean readOnly,
        boolean structured,
        List<MetaContext> contexts) {
    /** What the client sees: its device, and the snapshots that its contexts compare it with. */
    List<String> deviceNames() {
        String name = device.info().name();
        List<String> names = new ArrayList<>(List.of(name));
        for (MetaContext context : contexts) {
            if (context.snapshot() != null) {
                names.add(Exports.volumeOf(name) + "@" + context.snapshot());
            }
        }
        return names;
    }
}
