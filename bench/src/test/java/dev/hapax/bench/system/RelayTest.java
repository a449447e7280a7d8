package dev.hapax.bench.system;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

class RelayTest {
    @Test
    @Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void takesMoreThanTheSocketsHoldAndCountsBothDirections() throws IOException {
        byte[] request = new byte[16 << 20];
        new Random(1).nextBytes(request);
        byte[] reply = {1, 2, 3};
        InetAddress loopback = InetAddress.getLoopbackAddress();
        try (ServerSocket listener = new ServerSocket(0, 1, loopback);
                Relay relay = new Relay(listener.getLocalPort(), Duration.ofMillis(50));
                Socket client = new Socket(loopback, relay.port());
                Socket server = listener.accept()) {
            client.getOutputStream().write(request);
            client.shutdownOutput();
            assertThat(server.getInputStream().readAllBytes()).isEqualTo(request);
            server.getOutputStream().write(reply);
            server.shutdownOutput();
            assertThat(client.getInputStream().readAllBytes()).isEqualTo(reply);
            assertThat(relay.byteCount()).isEqualTo((long) request.length + reply.length);
        }
    }
}
