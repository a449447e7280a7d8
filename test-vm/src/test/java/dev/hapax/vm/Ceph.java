package dev.hapax.vm;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;
import software.amazon.awssdk.awscore.defaultsmode.DefaultsMode;
import software.amazon.awssdk.core.checksums.RequestChecksumCalculation;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.S3Object;

/** A real Ceph on loopback: one monitor, one OSD in memory and one gateway, with one user and one bucket. */
final class Ceph implements AutoCloseable {
    static final String BUCKET = "disks";
    static final String ACCESS_KEY = "hapax-test";

    final String secret = UUID.randomUUID().toString();

    private final Path folder;
    private final int gatewayPort = Server.freePort();
    private final Deque<Child> daemons = new ArrayDeque<>();
    private Child gateway;
    private S3Client client;

    Ceph(Path folder) {
        this.folder = folder;
    }

    void start() throws IOException {
        String fsid = UUID.randomUUID().toString();
        String monitor = "[v2:127.0.0.1:" + Server.freePort() + "]";
        Files.createDirectories(folder.resolve("osd"));
        Files.writeString(folder.resolve("ceph.conf"), """
                [global]
                fsid = %s
                mon host = %s
                public addr = 127.0.0.1
                cluster addr = 127.0.0.1
                ms bind msgr1 = false
                ms mon client mode = crc
                auth cluster required = none
                auth service required = none
                auth client required = none
                run dir = %3$s
                crash dir = %3$s
                admin socket = ""
                log file = ""
                mon cluster log file = ""
                mon data = %3$s/mon
                mon data avail crit = 1
                paxos propose interval = 0.05
                osd data = %3$s/osd
                osd objectstore = memstore
                memstore device bytes = 8589934592
                osd pool default size = 1
                osd pool default pg num = 1
                osd pool default pgp num = 1
                osd pool default pg autoscale mode = off
                osd crush chooseleaf type = 0
                rgw data = %3$s/rgw
                rgw frontends = beast endpoint=127.0.0.1:%4$d
                rgw thread pool size = 32
                rgw enable gc threads = false
                rgw enable lc threads = false
                """.formatted(fsid, monitor, folder, gatewayPort));
        Path map = folder.resolve("monmap");
        run("monmaptool", "--create", "--fsid", fsid, "--addv", "a", monitor, map);
        run("ceph-mon", "--mkfs", "-i", "a", "--monmap", map);
        daemons.push(daemon("ceph-mon", "-f", "-i", "a"));
        run("ceph", "osd", "create");
        run("ceph-osd", "--mkfs", "-i", "0");
        daemons.push(daemon("ceph-osd", "-f", "-i", "0"));
        run(
                "radosgw-admin",
                "user",
                "create",
                "--uid=hapax",
                "--display-name=Hapax",
                "--access-key=" + ACCESS_KEY,
                "--secret=" + secret);
        startGateway();
        client = S3Client.builder()
                .endpointOverride(endpoint())
                .forcePathStyle(true)
                .region(Region.US_EAST_1)
                .defaultsMode(DefaultsMode.STANDARD)
                .credentialsProvider(StaticCredentialsProvider.create(AwsBasicCredentials.create(ACCESS_KEY, secret)))
                .requestChecksumCalculation(RequestChecksumCalculation.WHEN_REQUIRED)
                .build();
        client.createBucket(request -> request.bucket(BUCKET));
    }

    void startGateway() throws IOException {
        gateway = daemon("radosgw", "-f");
        gateway.awaitWhileRunning("the gateway's port", this::isListening);
    }

    void killGateway() {
        if (gateway != null) {
            gateway.close();
        }
    }

    void signalGateway(String signal) {
        Tool.output("kill", "-" + signal, gateway.pid());
    }

    private boolean isListening() {
        try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), gatewayPort)) {
            return socket.isConnected();
        } catch (IOException e) {
            return false;
        }
    }

    /** The local addresses on which the daemons listen. */
    List<String> listeners() {
        List<String> pids = Stream.concat(daemons.stream(), Stream.of(gateway))
                .map(child -> "pid=" + child.pid() + ",")
                .toList();
        return Tool.output("ss", "-Hltnp")
                .lines()
                .filter(line -> pids.stream().anyMatch(line::contains))
                .map(line -> line.split("\\s+")[3])
                .toList();
    }

    URI endpoint() {
        return URI.create("http://127.0.0.1:" + gatewayPort);
    }

    /** For a client: these credentials, and no way to any others. */
    Map<String, String> environment() {
        return Map.of(
                "AWS_ACCESS_KEY_ID",
                ACCESS_KEY,
                "AWS_SECRET_ACCESS_KEY",
                secret,
                "AWS_EC2_METADATA_DISABLED",
                "true",
                "AWS_CONFIG_FILE",
                folder.resolve("none").toString(),
                "AWS_SHARED_CREDENTIALS_FILE",
                folder.resolve("none").toString());
    }

    /** A command with those credentials. */
    Tool hapax(Object... arguments) {
        Tool tool = Tool.of(Hapax.command(arguments)).timeout(Child.PATIENCE);
        environment().forEach(tool::env);
        return tool;
    }

    S3Client client() {
        return client;
    }

    List<S3Object> objects(String prefix) {
        return client.listObjectsV2Paginator(request -> request.bucket(BUCKET).prefix(prefix)).contents().stream()
                .toList();
    }

    long bytes(String prefix) {
        return objects(prefix).stream().mapToLong(S3Object::size).sum();
    }

    private void run(Object... words) {
        Tool.of(words)
                .env("CEPH_CONF", folder.resolve("ceph.conf").toString())
                .timeout(Child.PATIENCE)
                .run()
                .orFail();
    }

    private Child daemon(String... words) throws IOException {
        return new Child(
                List.of(words), Map.of("CEPH_CONF", folder.resolve("ceph.conf").toString()));
    }

    @Override
    public void close() {
        if (client != null) {
            client.close();
        }
        killGateway();
        daemons.forEach(Child::close);
    }
}
