package dev.hapax.iscsi.scsi;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A decoded command. The transport gives it a buffer of {@link #bufferBytes} and executes it once. */
public final class Command {
    private static final Logger LOG = LoggerFactory.getLogger(Command.class);
    private static final int NACA = 0x04;
    private static final int REPORT_LUNS = 0xa0;

    private final Inventory inventory;
    private final Cdb cdb;
    private final Operation operation;
    private final long namedBytes;
    private final long offeredBytes;
    /** Null if the LUN has no disk. */
    private @Nullable Nexus nexus;

    private int abortCount;

    private Command(Inventory inventory, Cdb cdb, long expectedInBytes, long expectedOutBytes) {
        this.inventory = inventory;
        this.cdb = cdb;
        this.operation = Operations.of(cdb);
        this.namedBytes = operation.transfer().lengthBytes().applyAsLong(cdb);
        this.offeredBytes = takesData() ? expectedOutBytes : expectedInBytes;
    }

    /** Like {@link Nexus#decode}, for a LUN that has no disk until the command is given one. */
    @Internal
    public static Command decode(Inventory inventory, byte[] cdb, long expectedInBytes, long expectedOutBytes) {
        return new Command(inventory, new Cdb(cdb), expectedInBytes, expectedOutBytes);
    }

    /** Gives the command its disk, before it is executed. */
    @Internal
    public void bind(Nexus disk) {
        nexus = disk;
        abortCount = disk.abortCount();
    }

    /** Whether it takes no data, and executing it never blocks. */
    @Internal
    public boolean isAnsweredFromMemory() {
        return operation.fromMemory();
    }

    /** Whether it is REPORT LUNS, which needs no disk. */
    @Internal
    public boolean listsLuns() {
        return cdb.opcode() == REPORT_LUNS;
    }

    /** Whether the buffer is the initiator's to fill, and not the command's. */
    public boolean takesData() {
        return operation.transfer().toDevice();
    }

    public int bufferBytes() {
        return namedBytes > Limits.MAX_TRANSFER_BYTES ? 0 : (int) Math.min(namedBytes, offeredBytes);
    }

    /** How much the initiator is ready to move in the command's direction. */
    public long offeredBytes() {
        return offeredBytes;
    }

    /** A word for metrics, from a small fixed set. */
    public String label() {
        return operation.label();
    }

    /** Whether the command's only work is to wait for a sync. */
    public boolean isFlush() {
        return operation.access() == Access.SYNC;
    }

    /** Whether it may change a disk, and so have to wait for room, or for commands that do. */
    public boolean mayChange() {
        return operation.access() == Access.WRITE || operation.access() == Access.OWN_RULES;
    }

    /** Whether this is a write that should wait for {@code earlier}, because it starts where that write ends. */
    public boolean continues(Command earlier) {
        return isWrite()
                && earlier.isWrite()
                && cdb.blockAddress() == earlier.cdb.blockAddress() + earlier.cdb.blockCount()
                && nexus != null
                && nexus.equals(earlier.nexus)
                && nexus.device().wantsWritesInOrder();
    }

    public boolean isWrite() {
        return operation.transfer().equals(Transfer.BLOCKS_OUT);
    }

    /** Blocks until done. After a GOOD outcome, the buffer holds as much of the reply as fits; otherwise none. */
    public Outcome execute(ByteBuffer buffer) {
        Request request = new Request(this, cdb, buffer.slice());
        ScsiException failure;
        try {
            run(request);
            return Outcome.good(takesData() ? namedBytes : request.replyBytes());
        } catch (ScsiException e) {
            failure = e;
        } catch (IOException | RuntimeException e) {
            failure = translate(e);
        }
        return failure.toOutcome(takesData() && namedBytes <= Limits.MAX_TRANSFER_BYTES ? namedBytes : 0);
    }

    long namedBytes() {
        return namedBytes;
    }

    boolean unitExists() {
        return nexus != null;
    }

    Nexus nexus() {
        return requireNonNull(nexus);
    }

    Inventory inventory() {
        return inventory;
    }

    /** Removes the most pressing unit attention, or returns {@link Sense#NONE}. */
    Sense takeAttention() throws ScsiException {
        Sense attention = nexus().takeAttentionFor(this);
        return attention == Sense.NONE ? inventory.takeAttention() : attention;
    }

    void checkNotAborted() throws ScsiException {
        if (nexus().abortCount() != abortCount) {
            throw ScsiException.aborted();
        }
    }

    private void run(Request request) throws ScsiException, IOException {
        if ((cdb.u8(cdb.length() - 1) & NACA) != 0 && !operation.usage().isEmpty()) {
            throw ScsiException.invalidField(cdb.length() - 1);
        }
        Access access = operation.access();
        if (access != Access.ALWAYS) {
            if (!unitExists()) {
                throw new ScsiException(Sense.LOGICAL_UNIT_NOT_SUPPORTED);
            }
            Sense attention = takeAttention();
            if (attention != Sense.NONE) {
                throw new ScsiException(attention);
            }
        }
        if (access == Access.ALWAYS || access == Access.OWN_RULES) {
            operation.handler().run(request);
        } else if (operation.fromMemory()) {
            // It changes nothing, so it need not wait for a reset or a change of reservations.
            nexus().checkAccess(access);
            operation.handler().run(request);
        } else {
            nexus().unit().shared(() -> {
                checkNotAborted();
                nexus().checkAccess(access);
                operation.handler().run(request);
                if (access == Access.WRITE) {
                    nexus().flushUnlessCached();
                }
            });
        }
    }

    private ScsiException translate(Exception failure) {
        if (failure instanceof NoSpaceException) {
            return new ScsiException(Sense.SPACE_ALLOCATION_FAILED);
        }
        if (failure instanceof UnavailableException) {
            // Initiators retry BUSY, while a sense key would turn their file systems read-only.
            return ScsiException.busy();
        }
        String name = nexus == null ? "a LUN without a disk" : nexus.deviceName();
        if (failure instanceof RuntimeException) {
            LOG.error("A SCSI command on {} failed", name, failure);
        } else if (nexus().unit().mayWarn()) {
            LOG.warn("A SCSI command on {} failed: {}", name, failure.getMessage());
        }
        return new ScsiException(
                failure instanceof DamageException ? Sense.UNRECOVERED_READ_ERROR : Sense.INTERNAL_TARGET_FAILURE);
    }
}
