package dev.hapax.iscsi;

import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.tasks.Disks;
import dev.hapax.iscsi.tasks.TaskManagement;
import dev.hapax.iscsi.tasks.TaskSet;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** The full feature phase: sorts the initiator's PDUs, answers those that need no storage, and watches for silence. */
final class Session {
    private static final int PING_TICKS = 3;
    private static final int DEAD_TICKS = 9;
    /** For an initiator that holds buffers, and neither fills nor drains them, while others cannot do without them. */
    private static final int CONTENDED_STALL_TICKS = 2;

    private static final int REJECT_PROTOCOL_ERROR = 0x04;
    private static final int REJECT_NOT_SUPPORTED = 0x05;
    private static final int CLOSE_SESSION = 0;
    private static final int CLOSE_CONNECTION = 1;
    private static final int NO_SUCH_CONNECTION = 1;
    private static final int NO_RECOVERY = 2;

    private final PortalGroup portals;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Login.Result login;
    private final TextExchange text;
    /** Null in a discovery session. */
    private final @Nullable Storage storage;

    private int silentTicks;
    private boolean ending;
    private boolean loggedOut;

    private record Storage(Target target, Disks disks, TaskSet tasks, TaskManagement management) {}

    Session(
            PortalGroup portals,
            Channel channel,
            InetSocketAddress dialled,
            PduWriter writer,
            CommandWindow window,
            Login.Result login,
            @Nullable Disks disks) {
        this.portals = portals;
        this.writer = writer;
        this.window = window;
        this.login = login;
        this.text = new TextExchange(portals, writer, login, dialled);
        Target target = login.target();
        if (target == null || disks == null) {
            this.storage = null;
        } else {
            TaskSet tasks = new TaskSet(
                    portals.network().observer(),
                    channel,
                    writer,
                    window,
                    login.parameters(),
                    disks,
                    portals.patience());
            Runnable closeOthers = () -> portals.connections().closeNeighbours(login);
            this.storage =
                    new Storage(target, disks, tasks, new TaskManagement(tasks, disks, writer, window, closeOthers));
        }
    }

    void receive(Pdu pdu) throws ProtocolException {
        silentTicks = 0;
        if (ending || !takeNumber(pdu)) {
            return;
        }
        switch (pdu.opcode()) {
            case Header.NOP_OUT -> echo(pdu);
            case Header.TEXT_REQUEST -> text.receive(pdu);
            case Header.LOGOUT_REQUEST -> logOut(pdu);
            case Header.SCSI_COMMAND, Header.DATA_OUT, Header.TASK_REQUEST -> passToStorage(pdu);
            case Header.LOGIN_REQUEST -> throw new ProtocolException("it logged in twice");
            default -> writer.reject(pdu, REJECT_NOT_SUPPORTED);
        }
    }

    void tick() throws ProtocolException {
        ProtocolException.require(++silentTicks < DEAD_TICKS, "it has fallen silent");
        if (storage == null || ending) {
            return;
        }
        storage.disks.refresh();
        if (silentTicks == PING_TICKS) {
            writer.send(writer.header(Header.NOP_IN, Header.FINAL, Header.NO_TAG));
        }
        int stalledTicks = storage.tasks.countStalledTick();
        boolean inTheWay = storage.disks.isInTheWay(stalledTicks >= CONTENDED_STALL_TICKS);
        ProtocolException.require(stalledTicks < DEAD_TICKS && !inTheWay, "it stopped in the middle of a transfer");
    }

    /** Throws if the server's options no longer admit it, and otherwise takes its LUNs from them. */
    void review() throws ProtocolException {
        IscsiOptions options = portals.options();
        ProtocolException.require(
                options.access().stillKnows(login.initiatorName(), login.proved()),
                "it is no longer a known CHAP user");
        if (storage == null || ending) {
            return;
        }
        Target target = storage.target;
        boolean shared = target.device() == null;
        ProtocolException.require(
                shared ? target.admits(login.initiatorName(), options) : storage.disks.areAllowed(),
                "it may no longer use " + target.iqn());
        if (shared) {
            storage.disks.offer(target.luns(options));
        }
    }

    /** Aborts all commands. {@code detached} runs once those that had started have returned. It may be repeated. */
    void end(Runnable detached) {
        ending = true;
        if (storage == null) {
            detached.run();
        } else {
            storage.tasks.close(detached);
        }
    }

    /** Call once it has ended. A host that has not logged out keeps its disks, and may come back to them. */
    void leave() {
        if (storage != null && !loggedOut) {
            portals.lostSessions().add(storage.target, login.port(), storage.disks.known());
        }
    }

    /** False for a PDU whose number is outside the window, which the standard says to ignore. */
    private boolean takeNumber(Pdu pdu) {
        boolean numbered = pdu.opcode() <= Header.LOGOUT_REQUEST && pdu.opcode() != Header.DATA_OUT;
        return !numbered || pdu.isImmediate() || window.take(pdu.field(Header.COMMAND_NUMBER));
    }

    private void passToStorage(Pdu pdu) throws ProtocolException {
        if (storage == null) {
            writer.reject(pdu, REJECT_PROTOCOL_ERROR);
        } else if (pdu.opcode() == Header.SCSI_COMMAND) {
            storage.tasks.receiveCommand(pdu);
        } else if (pdu.opcode() == Header.DATA_OUT) {
            storage.tasks.receiveData(pdu);
        } else {
            storage.management.receive(pdu);
        }
    }

    private void echo(Pdu ping) {
        if (ping.taskTag() != Header.NO_TAG) {
            ByteBuf data = ping.data();
            writer.send(
                    writer.statusHeader(Header.NOP_IN, Header.FINAL, ping.taskTag())
                            .setLong(Header.LUN, ping.lun())
                            .setInt(Header.TRANSFER_TAG, Header.NO_TAG),
                    Unpooled.copiedBuffer(data.slice(
                            0, Math.min(data.readableBytes(), login.parameters().segmentBytes()))));
        }
    }

    /** The answer waits until the device is detached, so that the volume can be deleted as soon as it arrives. */
    private void logOut(Pdu request) {
        int taskTag = request.taskTag();
        int reason = request.flags() & ~Header.FINAL;
        if (reason != CLOSE_SESSION && reason != CLOSE_CONNECTION) {
            writer.respond(Header.LOGOUT_RESPONSE, taskTag, NO_RECOVERY);
        } else if (reason == CLOSE_CONNECTION
                && request.header().getShort(Header.CONNECTION_ID) != login.connectionId()) {
            writer.respond(Header.LOGOUT_RESPONSE, taskTag, NO_SUCH_CONNECTION);
        } else {
            loggedOut = true;
            end(() -> {
                writer.respond(Header.LOGOUT_RESPONSE, taskTag, 0);
                writer.closeAfterSending();
            });
        }
    }
}
