package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;

/** The least NBD client, one request at a time, so that a test knows exactly what was acknowledged. */
final class NbdConnection implements Closeable {
    enum Command {
        READ,
        WRITE,
        DISCONNECT,
        FLUSH,
        TRIM,
        CACHE,
        WRITE_ZEROES
    }

    private static final int FIXED_NEWSTYLE_WITHOUT_ZEROES = 3;
    private static final int OPTION_EXPORT_NAME = 1;
    private static final int REQUEST_MAGIC = 0x25609513;
    private static final int REPLY_MAGIC = 0x67446698;

    private final Socket socket;
    private final DataInputStream in;
    private final DataOutputStream out;

    NbdConnection(int port, String export) throws IOException {
        socket = new Socket(InetAddress.getLoopbackAddress(), port);
        socket.setTcpNoDelay(true);
        socket.setSoTimeout((int) Child.PATIENCE.toMillis());
        in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
        out = new DataOutputStream(new BufferedOutputStream(socket.getOutputStream()));
        try {
            in.readFully(new byte[18]);
            out.writeInt(FIXED_NEWSTYLE_WITHOUT_ZEROES);
            out.writeBytes("IHAVEOPT");
            out.writeInt(OPTION_EXPORT_NAME);
            out.writeInt(export.length());
            out.writeBytes(export);
            out.flush();
            in.readFully(new byte[10]);
        } catch (IOException e) {
            socket.close();
            throw e;
        }
    }

    /** Waits for the reply. {@code payload} is sent by a write and filled by a read. */
    void request(Command command, long offset, int lengthBytes, byte[] payload) throws IOException {
        send(command, offset, lengthBytes);
        if (command == Command.WRITE) {
            out.write(payload);
        }
        out.flush();
        assertThat(in.readInt()).isEqualTo(REPLY_MAGIC);
        int error = in.readInt();
        in.readLong();
        if (error != 0) {
            throw new IOException(command + " at " + offset + " failed with NBD error " + error);
        }
        if (command == Command.READ) {
            in.readFully(payload);
        }
    }

    /** Returns once the server has let go of the volume. */
    void disconnect() throws IOException {
        try (socket) {
            send(Command.DISCONNECT, 0, 0);
            out.flush();
            assertThat(in.read()).isEqualTo(-1);
        }
    }

    private void send(Command command, long offset, int lengthBytes) throws IOException {
        out.writeInt(REQUEST_MAGIC);
        out.writeInt(command.ordinal());
        out.writeLong(0);
        out.writeLong(offset);
        out.writeInt(lengthBytes);
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }
}
