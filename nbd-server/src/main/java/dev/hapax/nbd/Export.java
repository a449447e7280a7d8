package dev.hapax.nbd;

import dev.hapax.core.device.BlockDevice;
import java.util.List;

/** What a handshake agreed on. The id of a context is its index. */
record Export(BlockDevice device, WriteOrder order, boolean readOnly, boolean structured, List<MetaContext> contexts) {}
