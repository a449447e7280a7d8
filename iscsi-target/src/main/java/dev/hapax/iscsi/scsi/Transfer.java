package dev.hapax.iscsi.scsi;

import java.util.function.ToLongFunction;

/** Which way a command's data goes, and how many bytes its CDB names. */
record Transfer(boolean toDevice, ToLongFunction<Cdb> lengthBytes) {
    static final Transfer NONE = new Transfer(false, cdb -> 0);
    static final Transfer BLOCKS_IN = new Transfer(false, cdb -> cdb.blockCount() * Limits.BLOCK_BYTES);
    static final Transfer BLOCKS_OUT = out(BLOCKS_IN.lengthBytes);
    static final Transfer REPLY = reply(Cdb::count);
    static final Transfer PARAMETERS = out(Cdb::count);

    static Transfer out(ToLongFunction<Cdb> lengthBytes) {
        return new Transfer(true, lengthBytes);
    }

    static Transfer reply(ToLongFunction<Cdb> allocationBytes) {
        return new Transfer(false, cdb -> Math.min(allocationBytes.applyAsLong(cdb), Limits.MAX_REPLY_BYTES));
    }
}
