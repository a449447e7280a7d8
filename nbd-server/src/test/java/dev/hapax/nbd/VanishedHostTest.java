package dev.hapax.nbd;

import static dev.hapax.nbd.ServerFixture.until;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Two hosts with libnbd clients, one of which stops answering. The server runs in a network namespace of its own, and
 * they in another; all end with its JVM.
 */
@Tag("heavy")
class VanishedHostTest {
    private static final Duration PATIENCE = Duration.ofSeconds(4);
    private static final String LIVE = "192.0.2.2";
    private static final String DOOMED = "192.0.2.3";

    /** Three connections: one idle, one with a shut window, one that awaits a reply. A line lets it go on. */
    private static final String CLIENT = """
            import nbd, socket, sys
            idle, paused, waiting = handles = [nbd.NBD() for _ in range(3)]
            for handle in handles:
                own = socket.socket()
                own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
                own.bind((sys.argv[1], 0))
                own.connect(("192.0.2.1", 10809))
                handle.set_request_structured_replies(False)
                handle.connect_socket(own.detach())
            reads = [(paused, paused.aio_pread(nbd.Buffer(8 << 20), 0)), (waiting, waiting.aio_pread(nbd.Buffer(512), 512))]
            input()
            idle.pread(512, 0)
            for handle, cookie in reads:
                while not handle.aio_command_completed(cookie):
                    handle.poll(-1)
            """;

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aHostThatVanishesIsDroppedAndOneThatIsPausedIsNot(boolean epoll) {
        Tool.of(
                        List.of("unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"),
                        Path.of(System.getProperty("java.home"), "bin", "java"),
                        List.of(
                                "-XX:TieredStopAtLevel=1",
                                "-XX:-UsePerfData",
                                "-Dio.netty.transport.noNative=" + !epoll),
                        List.of("-cp", System.getProperty("java.class.path"), Scene.class.getName(), epoll))
                .run()
                .orFail();
    }

    static final class Scene {
        private Scene() {}

        public static void main(String[] arguments) throws Exception {
            boolean epoll = Boolean.parseBoolean(arguments[0]);
            long hosts = makeHosts();
            MemoryCatalog catalog = new MemoryCatalog().add("default", 64 << 20);
            MemoryCatalog.Gate gate = catalog.block(call -> call.offset() == 512);
            Network network = new Network(0, RequestObserver.NONE, PATIENCE, 100);
            NbdServer.start(
                    network,
                    catalog,
                    new NbdOptions(
                            List.of(new InetSocketAddress("192.0.2.1", 10809)),
                            Optional.empty(),
                            List.of(),
                            true,
                            NbdLimits.DEFAULT));
            Process live = client(hosts, LIVE);
            client(hosts, DOOMED);
            until(() -> gate.arrivals() == 2 && count("timer:(persist") == 2);

            run(hosts, "ip address delete " + DOOMED + "/32 dev clients");
            gate.close();

            // Without epoll only the idle connection is noticed, and the kernel's own timeouts see to the others.
            until(() -> catalog.clients().size() == (epoll ? 3 : 5));
            await().during(PATIENCE.dividedBy(2))
                    .atMost(Duration.ofSeconds(30))
                    .untilAsserted(() -> assertThat(catalog.clients())
                            .filteredOn(name -> name.contains(LIVE))
                            .hasSize(3));
            live.getOutputStream().write("\n".getBytes(StandardCharsets.UTF_8));
            live.getOutputStream().flush();
            assertThat(live.waitFor()).isZero();
        }

        /** Returns the id of a process in the clients' namespace. */
        private static long makeHosts() throws IOException {
            Process holder = new ProcessBuilder("unshare", "--net", "sh", "-c", "echo; exec sleep 600").start();
            assertThat(holder.getInputStream().read()).isEqualTo('\n');
            run(ProcessHandle.current().pid(), """
                    ip link add server type veth peer name clients netns %d
                    ip address add 192.0.2.1/24 dev server
                    ip link set server up
                    # Otherwise the kernel would give up on the host within this test's time, by itself.
                    echo 255 >/proc/sys/net/ipv4/tcp_retries2
                    """.formatted(holder.pid()));
            run(holder.pid(), """
                    ip address add %s/32 dev clients
                    ip address add %s/32 dev clients
                    ip link set clients up
                    ip route add 192.0.2.1 dev clients
                    """.formatted(LIVE, DOOMED));
            return holder.pid();
        }

        private static Process client(long hosts, String address) throws IOException {
            return new ProcessBuilder(
                            "nsenter", "--net", "--target=" + hosts, "/usr/bin/python3", "-c", CLIENT, address)
                    .redirectError(ProcessBuilder.Redirect.INHERIT)
                    .start();
        }

        private static void run(long namespace, String script) {
            Tool.output("nsenter", "--net", "--target=" + namespace, "sh", "-ec", script);
        }

        private static long count(String state) {
            return Tool.output("ss", "-tno")
                    .lines()
                    .filter(line -> line.contains(state))
                    .count();
        }
    }
}
