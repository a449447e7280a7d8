package dev.hapax.cli.control;

import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

class RemoteCallerTest {
    @Test
    @Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void aCallerThatReadsNothingHoldsUpNoWorkAndOneThatLeavesEndsIt(@TempDir Path folder) throws IOException {
        UnixDomainSocketAddress address = UnixDomainSocketAddress.of(folder.resolve("s"));
        try (ServerSocketChannel listener =
                        ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(address);
                SocketChannel user = SocketChannel.open(address);
                SocketChannel server = listener.accept()) {
            server.setOption(StandardSocketOptions.SO_SNDBUF, 4096);
            RemoteCaller caller = new RemoteCaller(new Wire(server));

            caller.report("more than the socket holds".repeat(20_000), 0, 1);

            user.close();
            await().atMost(Duration.ofSeconds(90))
                    .untilAsserted(() -> assertThatThrownBy(() -> caller.report("stage", 1, 1))
                            .isInstanceOf(Wire.HungUpException.class));
        }
    }
}
