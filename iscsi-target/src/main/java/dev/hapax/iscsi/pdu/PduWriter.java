package dev.hapax.iscsi.pdu;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;

/** Numbers and sends a connection's PDUs. All that is written in one turn of the event loop leaves in one flush. */
public final class PduWriter {
    /** No window bounds small replies, so an initiator that leaves this many bytes of them unread is not read from. */
    private static final int MAX_UNSENT_BYTES = 1 << 20;

    private static final int BOOKKEEPING_BYTES = 512;

    private final Channel channel;
    private final CommandWindow window;
    private Digests digests = Digests.NONE;
    private int statusNumber;
    private int unsentBytes;
    private boolean flushScheduled;

    public PduWriter(Channel channel, CommandWindow window) {
        this.channel = channel;
        this.window = window;
    }

    public void adopt(Digests negotiated) {
        digests = negotiated;
    }

    /** A header that carries the next status number without using it up. The caller must send it. */
    public ByteBuf header(int opcode, int flags, int taskTag) {
        return channel.alloc()
                .directBuffer(Header.BYTES + Digests.BYTES)
                .writeZero(Header.BYTES)
                .setByte(0, opcode)
                .setByte(Header.FLAGS, flags)
                .setInt(Header.TASK_TAG, taskTag)
                .setInt(Header.STATUS_NUMBER, statusNumber)
                .setInt(Header.EXPECTED_COMMAND_NUMBER, window.expected())
                .setInt(Header.MAX_COMMAND_NUMBER, window.advertiseMax());
    }

    /** Like {@link #header}, for a PDU that the initiator acknowledges. */
    public ByteBuf statusHeader(int opcode, int flags, int taskTag) {
        ByteBuf header = header(opcode, flags, taskTag);
        statusNumber++;
        return header;
    }

    /** Answers with nothing but a response code. */
    public void respond(int opcode, int taskTag, int response) {
        send(statusHeader(opcode, Header.FINAL, taskTag).setByte(Header.RESPONSE, response));
    }

    public void reject(Pdu pdu, int reason) {
        send(
                statusHeader(Header.REJECT, Header.FINAL, Header.NO_TAG).setByte(Header.RESPONSE, reason),
                Unpooled.copiedBuffer(pdu.header()));
    }

    public void send(ByteBuf header) {
        send(header, Unpooled.EMPTY_BUFFER);
    }

    /** Takes over both buffers. */
    public void send(ByteBuf header, ByteBuf data) {
        int costBytes = BOOKKEEPING_BYTES + data.readableBytes();
        changeUnsent(costBytes);
        whenSent(write(header, data), () -> changeUnsent(-costBytes));
    }

    /** Like {@link #send}, for data that the buffer budget covers. {@code sent} runs if the connection fails, too. */
    public void sendClaimed(ByteBuf header, ByteBuf data, Runnable sent) {
        whenSent(write(header, data), sent);
    }

    /** Closes the connection after all that was sent so far. */
    @SuppressWarnings("FutureReturnValueIgnored") // the connection's handler hears of the close
    public void closeAfterSending() {
        whenSent(channel.writeAndFlush(Unpooled.EMPTY_BUFFER), () -> channel.close());
    }

    @SuppressWarnings("FutureReturnValueIgnored") // a failed write closes the channel, which fails the later ones
    private ChannelFuture write(ByteBuf header, ByteBuf data) {
        int dataBytes = data.readableBytes();
        header.setMedium(Header.DATA_LENGTH, dataBytes);
        if (digests.header()) {
            header.writeIntLE(Digests.of(header, 0, Header.BYTES, 0));
        }
        flushSoon();
        if (dataBytes == 0) {
            data.release();
            return channel.write(header);
        }
        channel.write(header, channel.voidPromise());
        int paddingBytes = Header.paddingBytes(dataBytes);
        if (paddingBytes == 0 && !digests.data()) {
            return channel.write(data);
        }
        ByteBuf trailer =
                channel.alloc().directBuffer(paddingBytes + Digests.BYTES).writeZero(paddingBytes);
        if (digests.data()) {
            trailer.writeIntLE(Digests.of(data, data.readerIndex(), dataBytes, paddingBytes));
        }
        channel.write(data, channel.voidPromise());
        return channel.write(trailer);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // it is the same future
    private static void whenSent(ChannelFuture write, Runnable action) {
        write.addListener(done -> action.run());
    }

    private void changeUnsent(int bytes) {
        unsentBytes += bytes;
        channel.config().setAutoRead(unsentBytes <= MAX_UNSENT_BYTES);
    }

    private void flushSoon() {
        if (!flushScheduled) {
            flushScheduled = true;
            channel.eventLoop().execute(() -> {
                flushScheduled = false;
                channel.flush();
            });
        }
    }
}
