package dev.hapax.iscsi.scsi;

import static dev.hapax.iscsi.scsi.Access.ALWAYS;
import static dev.hapax.iscsi.scsi.Access.OWN_RULES;
import static dev.hapax.iscsi.scsi.Access.READ;
import static dev.hapax.iscsi.scsi.Access.STATUS;
import static dev.hapax.iscsi.scsi.Access.SYNC;
import static dev.hapax.iscsi.scsi.Access.WRITE;
import static dev.hapax.iscsi.scsi.Transfer.BLOCKS_IN;
import static dev.hapax.iscsi.scsi.Transfer.BLOCKS_OUT;
import static dev.hapax.iscsi.scsi.Transfer.NONE;
import static dev.hapax.iscsi.scsi.Transfer.PARAMETERS;
import static dev.hapax.iscsi.scsi.Transfer.REPLY;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The table of commands. It drives both dispatch and REPORT SUPPORTED OPERATION CODES, so the two cannot disagree. */
final class Operations {
    private static final String RANGE_10 = " ffffffff 00 ffff 00";
    private static final String RANGE_12 = " ffffffff ffffffff 00 00";
    private static final String RANGE_16 = " ffffffffffffffff ffffffff 00 00";
    private static final String COUNT_10 = " 0000000000 ffff 00";
    private static final String COUNT_16 = " 0000000000000000 ffffffff 00 00";
    private static final String OTHER = "other";
    private static final int TIMEOUTS_BYTES = 12;

    private static final NavigableMap<Integer, Operation> TABLE = new TreeMap<>();

    static {
        addPrimaryCommands();
        addBlockCommands();
        addReservationCommands();
    }

    private Operations() {}

    /** An unsupported command is an operation too: one that fails. */
    static Operation of(Cdb cdb) {
        Operation operation = find(cdb.opcode(), cdb.serviceAction());
        return operation != null ? operation : new Operation(OTHER, "", OWN_RULES, NONE, true, Operations::refuse);
    }

    private static @Nullable Operation find(int opcode, int serviceAction) {
        return TABLE.get(opcode << 16 | (Operation.hasServiceActions(opcode) ? serviceAction : 0));
    }

    private static void refuse(Request request) throws ScsiException {
        throw Operation.hasServiceActions(request.cdb().opcode())
                ? ScsiException.invalidField(1)
                : new ScsiException(Sense.INVALID_OPERATION_CODE);
    }

    private static void addPrimaryCommands() {
        addFromMemory(STATUS, NONE, request -> {}, "00 00000000 00");
        addFromMemory(ALWAYS, REPLY, UnitStatus::requestSense, "03 01 0000 ff 00");
        addFromMemory(ALWAYS, Transfer.reply(cdb -> cdb.u16(3)), Inquiry::run, "12 01 ff ffff 00");
        addFromMemory(READ, REPLY, ModePages::sense, "1a 08 ff ff ff 00", "5a 18 ff ff 000000 ffff 00");
        add(OTHER, OWN_RULES, PARAMETERS, ModePages::select, "15 11 0000 ff 00", "55 11" + COUNT_10);
        add(OTHER, STATUS, NONE, UnitStatus::startStop, "1b 01 00 0f f7 00");
        addFromMemory(STATUS, Transfer.reply(cdb -> 8), UnitStatus::readCapacity10, "25 0000000000000000 00");
        addFromMemory(STATUS, REPLY, UnitStatus::readCapacity16, "9e 10" + COUNT_16);
        addFromMemory(ALWAYS, REPLY, UnitStatus::reportLuns, "a0 00 ff 000000 ffffffff 00 00");
        addFromMemory(STATUS, REPLY, Operations::report, "a3 0c 87 ff ffff ffffffff 00 00");
        add("copy", OWN_RULES, PARAMETERS, ExtendedCopy::run, "83 00" + COUNT_16);
        addFromMemory(STATUS, REPLY, CopyResults::status, "84 00 ff 00000000000000 ffffffff 00 00");
        addFromMemory(STATUS, REPLY, CopyResults::operatingParameters, "84 03" + COUNT_16);
    }

    private static void addBlockCommands() {
        Transfer verified = Transfer.out(Verification::dataBytes);
        Transfer twice = Transfer.out(cdb -> 2L * cdb.u8(13) * Limits.BLOCK_BYTES);
        Transfer pattern = Transfer.out(Provisioning::patternBytes);
        add("read", READ, BLOCKS_IN, ReadWrite::read, "08 1fffff ff 00");
        add("read", READ, BLOCKS_IN, ReadWrite::read, "28 18" + RANGE_10, "a8 18" + RANGE_12, "88 18" + RANGE_16);
        add("write", WRITE, BLOCKS_OUT, ReadWrite::write, "0a 1fffff ff 00");
        add("write", WRITE, BLOCKS_OUT, ReadWrite::write, "2a 18" + RANGE_10, "aa 18" + RANGE_12, "8a 18" + RANGE_16);
        add("flush", SYNC, NONE, ReadWrite::synchronize, "35 02" + RANGE_10, "91 02" + RANGE_16);
        add("cache", READ, NONE, ReadWrite::prefetch, "34 02" + RANGE_10, "90 02" + RANGE_16);
        add("verify", READ, verified, Verification::verify, "2f 16" + RANGE_10, "af 16" + RANGE_12, "8f 16" + RANGE_16);
        for (String usage : List.of("2e 12" + RANGE_10, "ae 12" + RANGE_12, "8e 12" + RANGE_16)) {
            add("verify", WRITE, BLOCKS_OUT, Verification::writeAndVerify, usage);
        }
        add("compare", WRITE, twice, Verification::compareAndWrite, "89 18 ffffffffffffffff 000000ff 00 00");
        add("trim", WRITE, PARAMETERS, Provisioning::unmap, "42 00" + COUNT_10);
        add("same", WRITE, pattern, Provisioning::writeSame, "41 08" + RANGE_10, "93 09" + RANGE_16);
        add("status", READ, REPLY, Provisioning::lbaStatus, "9e 12" + RANGE_16);
    }

    private static void addReservationCommands() {
        add(OTHER, OWN_RULES, NONE, ReserveRelease::reserve, "16 00000000 00", "56 0000000000000000 00");
        add(OTHER, OWN_RULES, NONE, ReserveRelease::release, "17 00000000 00", "57 0000000000000000 00");
        for (int action = 0; action <= PersistentReserveIn.READ_FULL_STATUS; action++) {
            addFromMemory(OWN_RULES, REPLY, PersistentReserveIn::run, "5e 0" + action + COUNT_10);
        }
        for (int action = 0; action <= PersistentReserveOut.REGISTER_AND_IGNORE; action++) {
            String usage = "5f 0" + action + " ff 0000 ffffffff 00";
            add(OTHER, OWN_RULES, Transfer.out(cdb -> cdb.u32(5)), PersistentReserveOut::run, usage);
        }
    }

    private static void add(
            String label, Access access, Transfer transfer, Operation.Handler handler, String... usages) {
        for (String usage : usages) {
            add(new Operation(label, usage, access, transfer, false, handler));
        }
    }

    private static void addFromMemory(Access access, Transfer transfer, Operation.Handler handler, String... usages) {
        for (String usage : usages) {
            add(new Operation(OTHER, usage, access, transfer, true, handler));
        }
    }

    private static void add(Operation operation) {
        TABLE.put(operation.opcode() << 16 | operation.serviceAction(), operation);
    }

    private static void report(Request request) throws ScsiException {
        Cdb cdb = request.cdb();
        boolean timeouts = (cdb.u8(2) & 0x80) != 0;
        int options = cdb.u8(2) & 0x07;
        if (options == 0) {
            request.reply(describeAll(timeouts));
            return;
        }
        boolean hasActions = Operation.hasServiceActions(cdb.u8(3));
        Operation operation = find(cdb.u8(3), cdb.u16(4));
        if (options > 3 || (options == 1 && hasActions) || (options == 2 && !hasActions && operation != null)) {
            throw ScsiException.invalidField(2);
        }
        request.reply(operation == null ? ByteBuffer.wrap(new byte[] {0, 1, 0, 0}) : describe(operation, timeouts));
    }

    private static ByteBuffer describeAll(boolean timeouts) {
        int listBytes = TABLE.size() * (8 + (timeouts ? TIMEOUTS_BYTES : 0));
        ByteBuffer list = ByteBuffer.allocate(4 + listBytes).putInt(listBytes);
        for (Operation operation : TABLE.values()) {
            list.put((byte) operation.opcode()).put((byte) 0).putShort((short) operation.serviceAction());
            list.putShort((short) ((timeouts ? 2 : 0) | (Operation.hasServiceActions(operation.opcode()) ? 1 : 0)));
            list.putShort((short) operation.usageMap().length);
            putTimeouts(list, timeouts);
        }
        return list.flip();
    }

    private static ByteBuffer describe(Operation operation, boolean timeouts) {
        byte[] usage = operation.usageMap();
        ByteBuffer data = ByteBuffer.allocate(4 + usage.length + TIMEOUTS_BYTES);
        data.putShort((short) (timeouts ? 0x83 : 0x03))
                .putShort((short) usage.length)
                .put(usage);
        putTimeouts(data, timeouts);
        return data.flip();
    }

    /** Zeroes recommend no timeout. */
    private static void putTimeouts(ByteBuffer target, boolean wanted) {
        if (wanted) {
            target.putShort((short) (TIMEOUTS_BYTES - 2)).put(new byte[TIMEOUTS_BYTES - 2]);
        }
    }
}
