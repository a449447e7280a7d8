package dev.hapax.iscsi.tasks;

import static dev.hapax.iscsi.pdu.ProtocolException.require;

import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.scsi.Command;
import dev.hapax.iscsi.scsi.Inventory;
import dev.hapax.iscsi.scsi.Outcome;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;

/** One command's data on the wire: what the initiator sends, asked or unasked, and what it gets back. */
final class Task {
    private final Command command;
    private final Parameters parameters;
    private final PduWriter writer;
    private final ByteBufAllocator allocator;
    private final int tag;
    private final long lun;
    private final long expectedBytes;
    private int wantedBytes;
    private ByteBuf buffer = Unpooled.EMPTY_BUFFER;

    private int receivedBytes;
    /** Where the sequence of Data-Out that is under way must end, at the latest. */
    private int burstEnd;

    private int burstTag = Header.NO_TAG;
    private int nextDataNumber;
    private int requestCount;
    /** RFC 7143 section 7.9 takes a wrong DataSN for a lost PDU, which fails the command once the burst is over. */
    private boolean misnumbered;

    Task(Pdu pdu, Inventory inventory, Parameters parameters, PduWriter writer, ByteBufAllocator allocator) {
        this.parameters = parameters;
        this.writer = writer;
        this.allocator = allocator;
        this.tag = pdu.taskTag();
        this.lun = pdu.lun();
        this.expectedBytes = Integer.toUnsignedLong(pdu.field(Header.EXPECTED_LENGTH));
        boolean writes = pdu.has(Header.WRITES);
        byte[] cdb = new byte[Header.BYTES - Header.CDB];
        pdu.header().getBytes(Header.CDB, cdb);
        this.command = Command.decode(
                inventory, cdb, pdu.has(Header.READS) && !writes ? expectedBytes : 0, writes ? expectedBytes : 0);
        this.wantedBytes = command.takesData() ? command.bufferBytes() : 0;
        this.burstEnd = writes ? (int) Math.min(expectedBytes, parameters.firstBurstBytes()) : 0;
    }

    Command command() {
        return command;
    }

    int tag() {
        return tag;
    }

    long lun() {
        return lun;
    }

    /** Call once the budget has granted the command's bytes. */
    void allocate() {
        growTo(command.bufferBytes());
    }

    void receiveImmediateData(Pdu pdu) throws ProtocolException {
        require(parameters.allowsImmediateData() || !pdu.data().isReadable(), "it sent immediate data unagreed");
        store(pdu.data());
        if (pdu.has(Header.FINAL) || !parameters.allowsUnsolicitedData()) {
            burstEnd = receivedBytes;
        }
    }

    void receiveData(Pdu pdu) throws ProtocolException {
        require(awaitsData() && pdu.field(Header.TRANSFER_TAG) == burstTag, "it sent data that was not asked for");
        require(pdu.field(Header.BUFFER_OFFSET) == receivedBytes, "it sent data out of order");
        misnumbered |= pdu.field(Header.DATA_NUMBER) != nextDataNumber++;
        store(pdu.data());
        if (pdu.has(Header.FINAL)) {
            require(burstTag == Header.NO_TAG || !awaitsData(), "it sent less data than was asked for");
            burstEnd = receivedBytes;
        }
    }

    /** Whether the initiator owes the rest of a burst. */
    boolean awaitsData() {
        return receivedBytes < burstEnd;
    }

    boolean lacksData() {
        return receivedBytes < wantedBytes && !misnumbered;
    }

    /** From now on, data is counted and dropped. */
    void wantNoData() {
        wantedBytes = 0;
    }

    /** Sends an R2T for the next burst. */
    void requestData(int transferTag) {
        int lengthBytes = Math.min(wantedBytes - receivedBytes, parameters.maxBurstBytes());
        burstEnd = receivedBytes + lengthBytes;
        burstTag = transferTag;
        nextDataNumber = 0;
        writer.send(writer.header(Header.READY_TO_TRANSFER, Header.FINAL, tag)
                .setLong(Header.LUN, lun)
                .setInt(Header.TRANSFER_TAG, transferTag)
                .setInt(Header.DATA_NUMBER, requestCount++)
                .setInt(Header.BUFFER_OFFSET, receivedBytes)
                .setInt(Header.DESIRED_LENGTH, lengthBytes));
    }

    /** Runs on a worker, unless the command is answered from memory. */
    Outcome execute() {
        if (command.isAnsweredFromMemory()) {
            buffer = Unpooled.wrappedBuffer(new byte[command.bufferBytes()]);
        }
        return misnumbered ? Outcome.lostInTransit() : command.execute(buffer.nioBuffer(0, command.bufferBytes()));
    }

    /** Sends the data and the status. {@code progress} runs after each PDU of data, and {@code sent} at the end. */
    void reply(Outcome outcome, Runnable progress, Runnable sent) {
        long excess = outcome.transferBytes() - command.offeredBytes();
        long residual = excess > 0 ? excess : expectedBytes - outcome.transferBytes();
        int residualFlag = excess > 0 ? Header.OVERFLOW : residual > 0 ? Header.UNDERFLOW : 0;
        int dataBytes = command.takesData() ? 0 : (int) Math.min(outcome.transferBytes(), command.bufferBytes());
        if (dataBytes > 0) {
            sendData(dataBytes, residualFlag, (int) residual, progress, sent);
            return;
        }
        ByteBuffer sense = outcome.sense().duplicate();
        writer.send(
                writer.statusHeader(Header.SCSI_RESPONSE, Header.FINAL | residualFlag, tag)
                        .setByte(Header.STATUS, outcome.status())
                        .setInt(Header.DATA_NUMBER, requestCount)
                        .setInt(Header.RESIDUAL, (int) residual),
                sense.hasRemaining()
                        ? Unpooled.buffer().writeShort(sense.remaining()).writeBytes(sense)
                        : Unpooled.EMPTY_BUFFER);
        sent.run();
    }

    void releaseBuffer() {
        buffer.release();
        buffer = Unpooled.EMPTY_BUFFER;
    }

    /** Only a GOOD command has data, so the last Data-In carries the status. */
    private void sendData(int dataBytes, int residualFlag, int residual, Runnable progress, Runnable sent) {
        int burstBytes = parameters.maxBurstBytes();
        for (int offset = 0, number = 0; offset < dataBytes; number++) {
            int leftInBurst = burstBytes - offset % burstBytes;
            int pieceBytes = Math.min(Math.min(dataBytes - offset, leftInBurst), parameters.segmentBytes());
            boolean last = offset + pieceBytes == dataBytes;
            ByteBuf header = last
                    ? writer.statusHeader(Header.DATA_IN, Header.FINAL | Header.HAS_STATUS | residualFlag, tag)
                            .setInt(Header.RESIDUAL, residual)
                    : writer.header(Header.DATA_IN, pieceBytes == leftInBurst ? Header.FINAL : 0, tag)
                            .setInt(Header.STATUS_NUMBER, 0);
            header.setInt(Header.TRANSFER_TAG, Header.NO_TAG)
                    .setInt(Header.DATA_NUMBER, number)
                    .setInt(Header.BUFFER_OFFSET, offset);
            Runnable written = last ? sent : () -> {};
            if (command.isAnsweredFromMemory()) {
                // No budget covers it, so it counts among the small replies.
                writer.send(header, buffer.copy(offset, pieceBytes));
                written.run();
            } else {
                writer.sendClaimed(header, buffer.retainedSlice(offset, pieceBytes), () -> {
                    progress.run();
                    written.run();
                });
            }
            offset += pieceBytes;
        }
    }

    /** Bytes beyond what the command takes are counted, and dropped. */
    private void store(ByteBuf data) throws ProtocolException {
        require(data.readableBytes() <= burstEnd - receivedBytes, "it sent more data than was agreed");
        int keptBytes = Math.min(data.readableBytes(), wantedBytes - receivedBytes);
        if (keptBytes > 0) {
            growTo(Math.min(wantedBytes, burstEnd));
            buffer.writeBytes(data, data.readerIndex(), keptBytes);
        }
        receivedBytes += data.readableBytes();
    }

    private void growTo(int capacityBytes) {
        if (buffer.capacity() < capacityBytes) {
            ByteBuf smaller = buffer;
            buffer = allocator.directBuffer(capacityBytes, capacityBytes).writeBytes(smaller);
            smaller.release();
        }
    }
}
