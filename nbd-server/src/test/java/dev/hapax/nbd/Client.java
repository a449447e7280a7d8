package dev.hapax.nbd;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.handler.ssl.JdkSslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.SslProvider;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.Socket;
import java.net.SocketAddress;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.net.ssl.SSLSocket;

/** A client that sends whatever it is told to, for what real clients refuse to send. It checks the replies' framing. */
final class Client implements AutoCloseable {
    private Socket socket = new Socket();
    private DataInputStream in;
    private boolean structured;
    private long lastCookie = Long.MIN_VALUE;
    private final Map<Long, long[]> reads = new HashMap<>();

    record OptionReply(int type, ByteBuffer data) {
        String text(int from) {
            return new String(data.array(), from, data.capacity() - from, StandardCharsets.UTF_8);
        }
    }

    /** {@code chunks} is empty for a simple reply. */
    record Reply(long cookie, int error, byte[] data, List<String> chunks) {}

    /** Connects, and no more. */
    Client(SocketAddress address) throws IOException {
        socket.setReceiveBufferSize(64 << 10);
        socket.setSoTimeout(90_000);
        socket.setTcpNoDelay(true);
        socket.connect(address);
        in = new DataInputStream(socket.getInputStream());
    }

    Client greet(int flags) throws IOException {
        assertThat(take(18).array()).isEqualTo(Messages.bytes("NBDMAGIC", "IHAVEOPT", (short) 3));
        send(flags);
        return this;
    }

    Client structured(String export, String... contexts) throws IOException {
        assertThat(outcome(Messages.option(Messages.STRUCTURED_REPLY))).isEqualTo(Messages.ACK);
        structured = true;
        assertThat(outcome(Messages.contexts(Messages.SET_CONTEXTS, export, contexts)))
                .isEqualTo(Messages.ACK);
        return this;
    }

    Client go(String export) throws IOException {
        assertThat(outcome(Messages.go(export))).isEqualTo(Messages.ACK);
        return this;
    }

    /** Shows no certificate. */
    Client startTls(Path folder) throws IOException {
        return startTls(folder, SslContextBuilder.forClient());
    }

    Client startTlsWithCertificate(Path folder) throws IOException {
        List<X509Certificate> chain = Pem.certificates(folder.resolve("client-cert.pem"));
        PrivateKey key =
                Pem.privateKey(folder.resolve("client-key.pem"), chain.get(0).getPublicKey());
        return startTls(folder, SslContextBuilder.forClient().keyManager(key, chain));
    }

    private Client startTls(Path folder, SslContextBuilder builder) throws IOException {
        assertThat(outcome(Messages.option(Messages.STARTTLS))).isEqualTo(Messages.ACK);
        JdkSslContext context = (JdkSslContext) builder.sslProvider(SslProvider.JDK)
                .trustManager(folder.resolve("ca-cert.pem").toFile())
                .build();
        SSLSocket secure = (SSLSocket)
                context.context().getSocketFactory().createSocket(socket, "localhost", socket.getPort(), true);
        secure.startHandshake();
        socket = secure;
        in = new DataInputStream(socket.getInputStream());
        structured = false;
        return this;
    }

    /** Changes this side's key, and asks the server to change its own. */
    void updateKeys() throws IOException {
        ((SSLSocket) socket).startHandshake();
    }

    /** Sends an option, and returns its replies up to the final one. */
    List<OptionReply> ask(byte[] option) throws IOException {
        send(option);
        List<OptionReply> replies = new ArrayList<>();
        do {
            assertThat(in.readLong()).isEqualTo(0x3e889045565a9L);
            assertThat(in.readInt()).isEqualTo(ByteBuffer.wrap(option).getInt(8));
            replies.add(new OptionReply(in.readInt(), take(in.readInt())));
        } while (replies.get(replies.size() - 1).type > Messages.ACK);
        return replies;
    }

    /** The type of the final reply. An error must come with readable text. */
    int outcome(byte[] option) throws IOException {
        List<OptionReply> replies = ask(option);
        OptionReply last = replies.get(replies.size() - 1);
        assertThat(last.text(0)).matches(last.type == Messages.ACK ? "" : "[ -~]{10,}");
        return last.type;
    }

    /** The names in the replies to LIST or to an option about contexts. */
    List<String> names(byte[] option) throws IOException {
        List<OptionReply> replies = ask(option);
        assertThat(replies.remove(replies.size() - 1).type).isEqualTo(Messages.ACK);
        return replies.stream().map(reply -> reply.text(4)).toList();
    }

    /** Sends a header, and returns its cookie. */
    long request(int command, long offset, long lengthBytes) throws IOException {
        lastCookie++;
        if ((command & 0xffff) == Messages.READ) {
            reads.put(lastCookie, new long[] {offset, lengthBytes});
        }
        send(Messages.request(command, lastCookie, offset, lengthBytes));
        return lastCookie;
    }

    long write(long offset, byte[] data) throws IOException {
        long cookie = request(Messages.WRITE, offset, data.length);
        send(data);
        return cookie;
    }

    /** Sends a request, with {@link Messages#random} bytes if it is a write, and waits for its reply. */
    Reply call(int command, long offset, long lengthBytes) throws IOException {
        long cookie = request(command, offset, lengthBytes);
        if ((command & 0xffff) == Messages.WRITE) {
            send(Messages.random((int) lengthBytes));
        }
        Reply reply = reply();
        assertThat(reply.cookie).isEqualTo(cookie);
        return reply;
    }

    Reply reply() throws IOException {
        int magic = in.readInt();
        if (magic != 0x67446698) {
            assertThat(structured).as("structured replies were negotiated").isTrue();
            return chunks(magic);
        }
        int error = in.readInt();
        long cookie = in.readLong();
        long[] read = reads.remove(cookie);
        assertThat(read != null && structured)
                .as("a simple reply to a structured READ")
                .isFalse();
        return new Reply(
                cookie,
                error,
                take(read == null || error != 0 ? 0 : (int) read[1]).array(),
                List.of());
    }

    void send(Object... parts) throws IOException {
        socket.getOutputStream().write(Messages.bytes(parts));
    }

    ByteBuffer take(int count) throws IOException {
        byte[] bytes = new byte[count];
        in.readFully(bytes);
        return ByteBuffer.wrap(bytes);
    }

    void shutDownOutput() throws IOException {
        socket.shutdownOutput();
    }

    /** Waits for the next byte, and returns whether the end came in its place. */
    boolean isClosedByServer() throws IOException {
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

    private Reply chunks(int firstMagic) throws IOException {
        List<String> chunks = new ArrayList<>();
        ByteArrayOutputStream data = new ByteArrayOutputStream();
        int error = 0;
        for (int magic = firstMagic; ; magic = in.readInt()) {
            assertThat(magic).isEqualTo(0x668e33ef);
            boolean done = in.readShort() == 1;
            int type = in.readUnsignedShort();
            long cookie = in.readLong();
            ByteBuffer payload = take(in.readInt());
            if (type == 1 || type == 2) {
                assertThat(payload.getLong()).isEqualTo(reads.get(cookie)[0] + data.size());
                byte[] content = new byte[type == 1 ? payload.remaining() : payload.getInt()];
                payload.get(content, 0, payload.remaining());
                data.write(content);
                chunks.add((type == 1 ? "data " : "hole ") + content.length);
            } else if (type == 5) {
                StringBuilder text = new StringBuilder("context " + payload.getInt());
                while (payload.hasRemaining()) {
                    text.append(" " + Integer.toUnsignedLong(payload.getInt()) + ":" + payload.getInt());
                }
                chunks.add(text.toString());
            } else if (type == 0x8001) {
                error = payload.getInt();
                assertThat((int) payload.getShort()).isEqualTo(payload.remaining());
                chunks.add(StandardCharsets.UTF_8.decode(payload).toString());
            } else {
                assertThat(type).isZero();
                chunks.add("none");
            }
            if (done) {
                reads.remove(cookie);
                return new Reply(cookie, error, data.toByteArray(), chunks);
            }
        }
    }
}
