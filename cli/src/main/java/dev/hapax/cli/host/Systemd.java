package dev.hapax.cli.host;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tells the service manager how the server is doing, as sd_notify(3) describes. */
public final class Systemd {
    private static final Logger LOG = LoggerFactory.getLogger(Systemd.class);
    private static final short AF_UNIX = 1;
    private static final int SOCK_DGRAM = 2;

    private Systemd() {}

    /** Sends a state such as {@code READY=1}, if a service manager is listening. */
    public static void report(String state) {
        String socket = System.getenv("NOTIFY_SOCKET");
        if (socket != null
                && !socket.isEmpty()
                && !Libc.load().map(libc -> send(libc, socket, state)).orElse(false)) {
            LOG.warn("Cannot send {} to the service manager at {}", state, socket);
        }
    }

    private static boolean send(Libc libc, String socket, String state) {
        // A leading @ stands for the zero byte of an abstract address.
        byte[] path = socket.replaceFirst("^@", "\0").getBytes(StandardCharsets.UTF_8);
        byte[] address = ByteBuffer.allocate(Short.BYTES + path.length)
                .order(ByteOrder.nativeOrder())
                .putShort(AF_UNIX)
                .put(path)
                .array();
        byte[] message = state.getBytes(StandardCharsets.UTF_8);
        int descriptor = libc.socket(AF_UNIX, SOCK_DGRAM, 0);
        try {
            return libc.sendto(descriptor, message, message.length, 0, address, address.length) == message.length;
        } finally {
            libc.close(descriptor);
        }
    }
}
