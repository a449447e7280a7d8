package dev.hapax.testkit.iscsi;

import static com.google.common.base.Preconditions.checkState;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One connection. It offers single PDUs, and whole logins and commands built on them. */
public final class RawInitiator implements Closeable {
    private static final int TIMEOUT_MILLIS = 60_000;
    private static final int NO_TAG = -1;

    private final Socket socket = new Socket();
    private final DataInputStream in;
    private final String name;
    private final long isid;
    private final Map<String, String> agreed = new HashMap<>(Map.of(
            "InitialR2T", "Yes", "ImmediateData", "Yes", "FirstBurstLength", "65536", "MaxBurstLength", "262144"));
    private int ownSegmentBytes = 8192;
    private boolean digests;
    private boolean byteByByte;
    /** Starts just short of where a signed comparison would go wrong. */
    private int commandNumber = Integer.MAX_VALUE - 2;

    private int lun;
    private int nextTag = 1;
    private @Nullable Integer nextStatusNumber;

    public RawInitiator(InetSocketAddress address, String name, long isid) throws IOException {
        this.name = name;
        this.isid = isid;
        socket.connect(address, TIMEOUT_MILLIS);
        socket.setSoTimeout(TIMEOUT_MILLIS);
        socket.setTcpNoDelay(true);
        in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
    }

    public RawInitiator byteByByte() {
        byteByByte = true;
        return this;
    }

    /** Addresses the requests from now on to this LUN. */
    public RawInitiator lun(int number) {
        lun = number;
        return this;
    }

    /** Logs in, and takes the unit attention that a new session starts with. */
    public RawInitiator open(String target, String... offers) throws IOException {
        int status = logIn(target, offers).loginStatus();
        checkState(status == 0, "The login ended with status %s", Integer.toHexString(status));
        String first = run(Cdbs.TEST_UNIT_READY).result();
        checkState(first.equals("6/2900"), "The first command ended with %s", first);
        return this;
    }

    /** Logs in with one request, to discovery if there is no target. */
    public Frame logIn(@Nullable String target, String... offers) throws IOException {
        List<String> keys = new ArrayList<>(identity(target));
        keys.addAll(List.of(offers));
        return loginStep(0x87, keys);
    }

    public List<String> identity(@Nullable String target) {
        return List.of("InitiatorName=" + name, target == null ? "SessionType=Discovery" : "TargetName=" + target);
    }

    public Frame loginRequest(int flags) {
        Frame request = Frame.of(0x43, flags).set(24, commandNumber);
        request.header().putLong(8, isid << 16);
        return request;
    }

    public Frame loginStep(int flags, List<String> keys) throws IOException {
        Frame request = loginRequest(flags).withKeys(keys);
        Frame response = exchange(request);
        for (String pair : response.keys()) {
            agreed.put(pair.substring(0, pair.indexOf('=')), pair.substring(pair.indexOf('=') + 1));
        }
        if (keys.stream().anyMatch(pair -> pair.startsWith("MaxRecvDataSegmentLength="))) {
            ownSegmentBytes = Integer.parseInt(request.value("MaxRecvDataSegmentLength"));
        }
        digests = (response.flags() & 0x83) == 0x83 && "CRC32C".equals(agreed.get("HeaderDigest"));
        return response;
    }

    /** A PDU with a new task tag. Unless the opcode says that it is immediate, it uses up a command number. */
    public Frame request(int opcode, int flags) {
        return Frame.of(opcode, flags)
                .set(8, lun << 16)
                .set(16, nextTag++)
                .set(20, NO_TAG)
                .set(24, (opcode & 0x40) == 0 ? commandNumber++ : commandNumber);
    }

    public Frame command(int flags, String cdb, int expectedBytes) {
        Frame command = request(0x01, flags).set(20, expectedBytes);
        command.header().put(32, Cdbs.bytes(cdb));
        return command;
    }

    public Reply run(String cdb) throws IOException {
        return finish(send(command(0x81, cdb, 0)), new byte[0]);
    }

    public Reply read(String cdb, int expectedBytes) throws IOException {
        return finish(send(command(0xc1, cdb, expectedBytes)), new byte[0]);
    }

    /** Sends as much immediate and unsolicited data as was agreed, and the rest when asked. */
    public Reply write(String cdb, byte[] data) throws IOException {
        int firstBurst = Math.min(data.length, number("FirstBurstLength"));
        int immediate = "Yes".equals(agreed.get("ImmediateData")) ? Math.min(firstBurst, 1024) : 0;
        int unasked = "No".equals(agreed.get("InitialR2T")) ? firstBurst : immediate;
        Frame command = command(unasked > immediate ? 0x21 : 0xa1, cdb, data.length);
        send(command.with(Arrays.copyOf(data, immediate)));
        sendBurst(command.tag(), NO_TAG, data, immediate, unasked);
        return finish(command, data);
    }

    /** Serves a command that was sent, and is the only one that the target has anything to say about. */
    public Reply finish(Frame command, byte[] dataOut) throws IOException {
        ByteArrayOutputStream dataIn = new ByteArrayOutputStream();
        for (int number = 0, burstBytes = 0; ; number++) {
            Frame frame = receive();
            checkState(frame.tag() == command.tag(), "A PDU of opcode %s for another task", frame.opcode());
            checkState(frame.word(36) == number, "A wrong DataSN, R2TSN or ExpDataSN");
            if (frame.opcode() == 0x31) {
                checkState(frame.word(44) <= number("MaxBurstLength"), "An R2T is too long");
                sendBurst(command.tag(), frame.word(20), dataOut, frame.word(40), frame.word(40) + frame.word(44));
                continue;
            }
            ByteBuffer sense = frame.data();
            if (frame.opcode() == 0x25) {
                checkState(frame.word(40) == dataIn.size(), "A Data-In has the wrong buffer offset");
                dataIn.writeBytes(frame.data().array());
                burstBytes += frame.data().limit();
                checkState(burstBytes <= number("MaxBurstLength"), "A Data-In sequence is too long");
                burstBytes = (frame.flags() & 0x80) == 0 ? burstBytes : 0;
                if ((frame.flags() & 0x01) == 0) {
                    continue;
                }
                sense = ByteBuffer.allocate(0);
            }
            checkState(burstBytes == 0, "The last Data-In is not final");
            int residual = frame.word(44) * ((frame.flags() >> 2 & 1) - (frame.flags() >> 1 & 1));
            sense = sense.position(Math.min(2, sense.limit())).slice();
            return new Reply(frame.octet(3), sense, ByteBuffer.wrap(dataIn.toByteArray()), residual);
        }
    }

    public Frame exchange(Frame request) throws IOException {
        send(request);
        return receive();
    }

    public Frame send(Frame frame) throws IOException {
        sendBytes(frame.encode(digests));
        return frame;
    }

    public void sendBytes(byte[] bytes) throws IOException {
        int step = byteByByte ? 1 : bytes.length;
        for (int sent = 0; sent < bytes.length; sent += step) {
            socket.getOutputStream().write(bytes, sent, step);
        }
    }

    public Frame receive() throws IOException {
        ByteBuffer header = ByteBuffer.wrap(readDigested(48));
        int dataBytes = header.getInt(4);
        checkState(dataBytes <= ownSegmentBytes, "A data segment of %s bytes", dataBytes);
        Frame frame = new Frame(header, ByteBuffer.wrap(Arrays.copyOf(readDigested((dataBytes + 3) & ~3), dataBytes)));
        if (frame.opcode() != 0x25 || (frame.flags() & 0x01) != 0) {
            checkState(nextStatusNumber == null || nextStatusNumber == frame.word(24), "A wrong StatSN");
            boolean acknowledged = frame.opcode() != 0x31 && (frame.opcode() != 0x20 || frame.tag() != NO_TAG);
            nextStatusNumber = frame.word(24) + (acknowledged ? 1 : 0);
        }
        return frame;
    }

    /** Pings the target, and fails if anything else comes first. The answer shows the command window. */
    public Frame ping() throws IOException {
        Frame answer = exchange(request(0x40, 0x80));
        checkState(answer.opcode() == 0x20, "A PDU of opcode %s came before the NOP-In", answer.opcode());
        return answer;
    }

    /** Waits for the target to close the connection, and returns false if it sends something first. */
    public boolean isClosedByTarget() throws IOException {
        try {
            return in.read() < 0;
        } catch (SocketException reset) {
            return true;
        }
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }

    private void sendBurst(int tag, int transferTag, byte[] data, int start, int end) throws IOException {
        int segmentBytes = Math.min(number("MaxRecvDataSegmentLength"), 50_000);
        for (int offset = start, number = 0; offset < end; offset += segmentBytes, number++) {
            int stop = Math.min(end, offset + segmentBytes);
            send(Frame.of(0x05, stop == end ? 0x80 : 0)
                    .set(16, tag)
                    .set(20, transferTag)
                    .set(36, number)
                    .set(40, offset)
                    .with(Arrays.copyOfRange(data, offset, stop)));
        }
    }

    private byte[] readDigested(int lengthBytes) throws IOException {
        byte[] bytes = new byte[lengthBytes];
        in.readFully(bytes);
        checkState(
                !digests || lengthBytes == 0 || Arrays.equals(in.readNBytes(4), Frame.digest(bytes)), "A wrong digest");
        return bytes;
    }

    private int number(String key) {
        return Integer.parseInt(agreed.getOrDefault(key, "8192"));
    }
}
