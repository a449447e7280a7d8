package dev.hapax.iscsi.scsi;

import java.io.IOException;
import java.util.HexFormat;

/**
 * One supported command.
 *
 * @param label its name in metrics
 * @param usage the CDB's usage map, in hexadecimal: the opcode, any service action, and the bits that are read
 * @param fromMemory whether it takes no data and no lock, and never waits for storage
 */
record Operation(String label, String usage, Access access, Transfer transfer, boolean fromMemory, Handler handler) {
    interface Handler {
        void run(Request request) throws ScsiException, IOException;
    }

    byte[] usageMap() {
        return HexFormat.of().parseHex(usage.replace(" ", ""));
    }

    int opcode() {
        return HexFormat.fromHexDigits(usage, 0, 2);
    }

    /** 0 for an opcode that has none. */
    int serviceAction() {
        return hasServiceActions(opcode()) ? usageMap()[1] & 0x1f : 0;
    }

    static boolean hasServiceActions(int opcode) {
        return switch (opcode) {
            case 0x5e, 0x5f, 0x83, 0x84, 0x9e, 0xa3 -> true;
            default -> false;
        };
    }
}
