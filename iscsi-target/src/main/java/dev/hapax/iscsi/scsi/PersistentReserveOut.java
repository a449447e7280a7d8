package dev.hapax.iscsi.scsi;

import com.google.common.collect.Maps;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;

/** One PERSISTENT RESERVE OUT. The state is always kept across restarts, whether or not APTPL asks for it. */
final class PersistentReserveOut {
    static final int REGISTER_AND_IGNORE = 6;

    private static final int REGISTER = 0;
    private static final int RESERVE = 1;
    private static final int RELEASE = 2;
    private static final int CLEAR = 3;
    private static final int PREEMPT_AND_ABORT = 5;
    private static final int LIST_BYTES = 24;
    private static final int SPECIFY_PORTS = 0x08;

    private final Nexus sender;
    private final Cdb cdb;
    private final Reservations before;
    private final long key;
    private final long actionKey;

    private PersistentReserveOut(Request request, ByteBuffer list) {
        this.sender = request.nexus();
        this.cdb = request.cdb();
        this.before = sender.unit().reservations();
        this.key = list.getLong(0);
        this.actionKey = list.getLong(8);
    }

    static void run(Request request) throws ScsiException, IOException {
        ByteBuffer list = request.parameters();
        if (list.remaining() >= LIST_BYTES && (list.get(20) & SPECIFY_PORTS) != 0) {
            throw new ScsiException(Sense.INVALID_FIELD_IN_PARAMETER_LIST);
        }
        if (list.remaining() != LIST_BYTES) {
            throw new ScsiException(Sense.PARAMETER_LIST_LENGTH_ERROR);
        }
        request.nexus().unit().exclusively(() -> {
            request.command().checkNotAborted();
            new PersistentReserveOut(request, list).apply();
        });
    }

    private void apply() throws ScsiException, IOException {
        int action = cdb.serviceAction();
        boolean registering = action == REGISTER || action == REGISTER_AND_IGNORE;
        if (sender.unit().reserver() != null
                || (action != REGISTER_AND_IGNORE && key != before.keyOf(sender.port()))
                || (!registering && key == 0)) {
            throw ScsiException.conflict();
        }
        Reservations after = switch (action) {
            case REGISTER, REGISTER_AND_IGNORE -> register();
            case RESERVE -> reserve();
            case RELEASE -> release();
            case CLEAR -> before.withKeys(Map.of());
            default -> preempt();
        };
        if (!after.equals(before)) {
            LogicalUnit unit = sender.unit();
            unit.save(sender.device(), new SavedState(unit.saved().writeCache(), after));
            tellOthers(after);
        }
    }

    private Reservations register() throws ScsiException {
        Map<String, Long> keys = new LinkedHashMap<>(before.keys());
        if (actionKey == 0) {
            keys.remove(sender.port());
        } else {
            keys.put(sender.port(), actionKey);
        }
        if (keys.size() > Reservations.MAX_REGISTRATIONS) {
            throw new ScsiException(Sense.INSUFFICIENT_REGISTRATION_RESOURCES);
        }
        return before.withKeys(keys);
    }

    private Reservations reserve() throws ScsiException {
        ReservationType type = requestedType();
        if (before.isReserved() && !(before.isHeldBy(sender.port()) && before.type() == type)) {
            throw ScsiException.conflict();
        }
        return before.reservedBy(sender.port(), type);
    }

    private Reservations release() throws ScsiException {
        if (!before.isHeldBy(sender.port())) {
            return before;
        }
        if (cdb.u8(2) != before.type().code()) {
            throw new ScsiException(Sense.INVALID_RELEASE);
        }
        return before.released();
    }

    private Reservations preempt() throws ScsiException {
        if (before.isReserved() && actionKey == before.keyOf(before.holder())) {
            return before.withKeys(Maps.filterKeys(
                            before.keys(),
                            port -> port.equals(sender.port()) || (actionKey != 0 && before.keyOf(port) != actionKey)))
                    .reservedBy(sender.port(), requestedType());
        }
        if (actionKey == 0) {
            throw new ScsiException(Sense.INVALID_FIELD_IN_PARAMETER_LIST);
        }
        if (!before.keys().containsValue(actionKey)) {
            throw ScsiException.conflict();
        }
        return before.withKeys(Maps.filterValues(before.keys(), other -> other != actionKey));
    }

    /** The scope, in the high bits, must be the whole unit, which is 0. */
    private ReservationType requestedType() throws ScsiException {
        return ReservationType.of(cdb.u8(2))
                .filter(type -> type != ReservationType.NONE)
                .orElseThrow(() -> ScsiException.invalidField(2));
    }

    private void tellOthers(Reservations after) {
        int action = cdb.serviceAction();
        boolean released = before.isReserved()
                && before.type() != after.type()
                && (after.isReserved() || before.type().admitsRegistrants());
        for (Nexus other : sender.unit().nexuses()) {
            if (other.port().equals(sender.port()) || !before.keys().containsKey(other.port())) {
                continue;
            }
            if (!after.keys().containsKey(other.port())) {
                if (action == PREEMPT_AND_ABORT) {
                    other.abortCommands();
                }
                other.raise(action == CLEAR ? Sense.RESERVATIONS_PREEMPTED : Sense.REGISTRATIONS_PREEMPTED);
            } else if (released) {
                other.raise(Sense.RESERVATIONS_RELEASED);
            }
        }
    }
}
