package dev.hapax.core.net;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import io.netty.channel.Channel;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class NetworkTest {
    private final Network network = new Network(0, RequestObserver.NONE);

    @TempDir
    Path folder;

    @AfterEach
    void stop() {
        network.close();
    }

    @Test
    void aPortInUseIsRefusedWithItsCause() throws IOException {
        try (Listener first = listen(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))) {
            assertThatThrownBy(() -> listen(first.address()))
                    .isInstanceOf(RefusedException.class)
                    .hasMessageStartingWith(
                            "cannot listen on " + Listener.describe(first.address()) + ": Address already in use");
        }
    }

    @Test
    void aStaleSocketIsReplacedAndALiveOneIsNot() throws IOException {
        UnixDomainSocketAddress address = UnixDomainSocketAddress.of(folder.resolve("socket"));
        ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(address).close();

        try (Listener listener = listen(address)) {
            assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(address.getPath())))
                    .isEqualTo("rw-rw----");
            assertThatThrownBy(() -> listen(address)).hasMessageContaining("another server is listening");
            SocketChannel.open(listener.address()).close();
        }
        assertThat(address.getPath()).doesNotExist();
    }

    @Test
    void aFileInTheSocketsPlaceIsLeftAlone() throws IOException {
        Path file = Files.writeString(folder.resolve("disk.img"), "precious");

        assertThatThrownBy(() -> listen(UnixDomainSocketAddress.of(file))).hasMessageContaining("is not a socket");
        assertThat(file).hasContent("precious");
    }

    @Test
    void aPathThatIsTooLongIsRefusedRatherThanCutShort() {
        assertThatThrownBy(() -> listen(UnixDomainSocketAddress.of(folder.resolve("s".repeat(120)))))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("too long");
        assertThat(folder).isEmptyDirectory();
    }

    private Listener listen(SocketAddress address) throws IOException {
        return network.listen(address, Channel::close);
    }
}
