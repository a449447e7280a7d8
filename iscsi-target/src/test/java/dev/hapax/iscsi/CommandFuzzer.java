package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.iscsi.scsi.Command;
import dev.hapax.iscsi.scsi.Initiator;
import dev.hapax.iscsi.scsi.LogicalUnits;
import dev.hapax.iscsi.scsi.Nexus;
import dev.hapax.iscsi.scsi.Outcome;
import dev.hapax.testkit.MemoryCatalog;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** The input is a CDB and its data. No command may fail inside the target, as one that the device refuses would. */
public final class CommandFuzzer {
    private static final int HARDWARE_ERROR = 4;

    private CommandFuzzer() {}

    public static void fuzzerTestOneInput(byte[] input) throws IOException {
        MemoryCatalog catalog = new MemoryCatalog().add("disk", 1 << 16);
        Initiator initiator = new Initiator("port", "fuzzer", name -> true);
        try (Nexus nexus =
                new LogicalUnits(catalog, true).connect(catalog.devices().get(0), initiator)) {
            nexus.decode(0, new byte[16], 0, 0).execute(ByteBuffer.allocate(0));
            byte[] data = Arrays.copyOfRange(input, Math.min(16, input.length), input.length);
            Command command = nexus.decode(0, Arrays.copyOf(input, 16), 4096, data.length);
            Outcome outcome = command.execute(ByteBuffer.wrap(Arrays.copyOf(data, command.bufferBytes())));
            checkState(!outcome.sense().hasRemaining() || outcome.sense().get(2) != HARDWARE_ERROR);
        }
    }
}
