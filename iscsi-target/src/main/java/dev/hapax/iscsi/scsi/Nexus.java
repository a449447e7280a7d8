package dev.hapax.iscsi.scsi;

import dev.hapax.core.Internal;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceInfo;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;

/** One session's view of a disk. */
public final class Nexus implements AutoCloseable {
    private final LogicalUnits units;
    private final LogicalUnit unit;
    private final BlockDevice device;
    private final Initiator initiator;
    private final CopyResults copyResults = new CopyResults();
    private final AtomicInteger abortCount = new AtomicInteger();
    private final Set<Sense> attentions = EnumSet.of(Sense.POWER_ON_OR_RESET);
    private long announcedSizeBytes;

    Nexus(LogicalUnits units, LogicalUnit unit, BlockDevice device, Initiator initiator) {
        this.units = units;
        this.unit = unit;
        this.device = device;
        this.initiator = initiator;
        this.announcedSizeBytes = device.info().sizeBytes();
    }

    /** Never blocks, and never fails: a bad command says so when it is executed. The CDB is padded to 16 bytes. The disk is LUN 0, and the only one. */
    public Command decode(long lun, byte[] cdb, long expectedInBytes, long expectedOutBytes) {
        Command command = Command.decode(new Inventory(List.of(0)), cdb, expectedInBytes, expectedOutBytes);
        if (lun == 0) {
            command.bind(this);
        }
        return command;
    }

    /** What the disk is named now. */
    @Internal
    public String deviceName() {
        return device.info().name();
    }

    /** CLEAR TASK SET: waits for every session's running commands, and aborts the rest. */
    public void clearTaskSet() {
        unit.abortAll(false);
    }

    /** LOGICAL UNIT RESET: also ends a RESERVE, and tells every session. */
    public void reset() {
        unit.abortAll(true);
    }

    /** Ends the session's RESERVE, and detaches. No command may be running. */
    @Override
    public void close() {
        units.leave(this);
        device.close();
    }

    void checkAccess(Access access) throws ScsiException {
        Nexus reserver = unit.reserver();
        if ((reserver != null && !reserver.port().equals(port()))
                || !unit.reservations().permits(port(), access)) {
            throw ScsiException.conflict();
        }
        if (access == Access.WRITE && device.info().readOnly()) {
            throw new ScsiException(Sense.WRITE_PROTECTED);
        }
    }

    /** Call after a change, under the unit's shared lock. */
    void flushUnlessCached() throws IOException {
        if (!units.writeBack() || !unit.saved().writeCache()) {
            device.flush();
        }
    }

    /** Whether a range lies on the disk. The address is unsigned. */
    boolean holds(long address, long blockCount) {
        return address >= 0 && address <= capacityBlocks() - blockCount;
    }

    long capacityBlocks() {
        return device.info().sizeBytes() / Limits.BLOCK_BYTES;
    }

    /** Removes the most pressing unit attention, or returns {@link Sense#NONE}. */
    synchronized Sense takeAttention() {
        long sizeBytes = device.info().sizeBytes();
        if (sizeBytes != announcedSizeBytes) {
            announcedSizeBytes = sizeBytes;
            attentions.add(Sense.CAPACITY_CHANGED);
        }
        if (attentions.isEmpty()) {
            return Sense.NONE;
        }
        Sense first = attentions.iterator().next();
        attentions.remove(first);
        return first;
    }

    /** The same for a command. One that was aborted leaves the attention that says why to the next. */
    synchronized Sense takeAttentionFor(Command command) throws ScsiException {
        command.checkNotAborted();
        return takeAttention();
    }

    synchronized void raise(Sense attention) {
        attentions.add(attention);
    }

    /** Commands decoded before this call end with TASK ABORTED. It comes before the attention that says why. */
    void abortCommands() {
        abortCount.incrementAndGet();
    }

    int abortCount() {
        return abortCount.get();
    }

    /** The same initiator's view of another disk, which the caller closes, if it may use one of that designator. */
    Optional<Nexus> reach(ByteBuffer designator) throws IOException {
        for (DeviceInfo other : units.devices()) {
            if (initiator.mayUse().test(other.name())
                    && Inquiry.designator(other).equals(designator)) {
                return Optional.of(units.connect(other, initiator));
            }
        }
        return Optional.empty();
    }

    String port() {
        return initiator.port();
    }

    LogicalUnit unit() {
        return unit;
    }

    BlockDevice device() {
        return device;
    }

    CopyResults copyResults() {
        return copyResults;
    }
}
