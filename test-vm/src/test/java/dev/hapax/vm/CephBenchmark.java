package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Prints the figures of docs/scale-out.md. It runs only when it is named. */
class CephBenchmark {
    private static final int DATA_MIB = 1024;

    @TempDir
    Path tmp;

    private Ceph ceph;
    private StatusPage status;
    private boolean inBucket;

    @Test
    void measure() throws IOException {
        Path data = tmp.resolve("data");
        SplittableRandom random = new SplittableRandom(1);
        byte[] piece = new byte[1 << 20];
        for (int count = 0; count < DATA_MIB; count++) {
            random.nextBytes(piece);
            Files.write(data, piece, StandardOpenOption.CREATE, StandardOpenOption.APPEND);
        }
        try (Ceph cluster = new Ceph(Files.createDirectory(tmp.resolve("ceph")))) {
            ceph = cluster;
            ceph.start();
            measure(data, "local");
            inBucket = true;
            measure(
                    data,
                    "bucket",
                    "--set",
                    "s3.url=s3://disks/a",
                    "--set",
                    "s3.endpoint=" + ceph.endpoint(),
                    "--set",
                    "s3.cache=2G");
            long start = System.nanoTime();
            ceph.hapax("restore", "s3://disks/a", tmp.resolve("restored"), "--set", "s3.endpoint=" + ceph.endpoint())
                    .run()
                    .orFail();
            System.out.printf("restore: %.1f s, %d KiB of metadata%n", seconds(start), ceph.bytes("a/metadata/") >> 10);
        }
    }

    private void measure(Path data, String name, String... settings) throws IOException {
        status = new StatusPage(Server.freePort());
        Object[] options = Stream.concat(
                        Stream.of("--size", DATA_MIB + "M", "--http", status.port()), Stream.of(settings))
                .toArray();
        try (Server server = Server.start(ceph.environment(), tmp.resolve(name), options)) {
            String uri = server.uri("default");
            long start = System.nanoTime();
            Tool.output("nbdcopy", "--flush", "--connections=1", data, uri);
            report(name + ", write until flushed", DATA_MIB / seconds(start), "MiB/s");
            if (inBucket) {
                await().atMost(Child.PATIENCE).until(() -> status.metric("s3_backlog_bytes") == 0);
                report(name + ", write until uploaded", DATA_MIB / seconds(start), "MiB/s");
            }
            restart(server);
            for (String pass : List.of("first", "second")) {
                start = System.nanoTime();
                Tool.output("nbdcopy", "--connections=1", "--requests=8", uri, "null:");
                report(name + ", " + pass + " read after a restart", DATA_MIB / seconds(start), "MiB/s");
            }
            assertThat(Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", data, uri))
                    .contains("identical");
            restart(server);
            String terse = Tool.output(
                    "fio",
                    "--name=random",
                    "--ioengine=nbd",
                    "--uri=" + uri,
                    "--rw=randread",
                    "--bs=4k",
                    "--iodepth=16",
                    "--number_ios=4000",
                    "--minimal");
            String fields = terse.lines()
                    .filter(line -> line.startsWith("3;"))
                    .findFirst()
                    .orElseThrow();
            report(name + ", 4000 random reads after a restart", Double.parseDouble(fields.split(";")[7]), "IOPS");
        }
    }

    private static void restart(Server server) throws IOException {
        assertThat(server.stop()).isZero();
        server.restart();
    }

    private void report(String what, double figure, String unit) {
        String requests = Stream.of("s3_puts", "s3_gets", "s3_other_requests", "s3_downloaded_bytes")
                .filter(name -> inBucket)
                .map(name -> "; " + name + " " + status.metric(name))
                .collect(Collectors.joining());
        System.out.printf("%s: %.0f %s%s%n", what, figure, unit, requests);
    }

    private static double seconds(long startNanos) {
        return (System.nanoTime() - startNanos) / 1e9;
    }
}
