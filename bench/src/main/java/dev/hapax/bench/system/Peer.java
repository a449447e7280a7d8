package dev.hapax.bench.system;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.BiMap;
import com.google.common.collect.HashBiMap;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** nbdkit, qemu-nbd or tgt, with a file and a process for each volume. All three use the page cache, as Hapax does. */
final class Peer implements Contender {
    private static final String TARGET = "iqn.2026-12.dev.hapax:peer";

    private final String name;
    private final Path folder;
    private final List<Object> launcher;
    private final BiMap<String, Path> images = HashBiMap.create();
    private final List<Daemon> daemons = new ArrayList<>();

    Peer(Lab lab, String name) throws IOException {
        this.name = name;
        this.launcher = lab.launcher;
        this.folder = lab.newFolder();
    }

    @Override
    public String create(String volume, long sizeBytes) throws IOException {
        Path image = folder.resolve(volume);
        Lab.run("qemu-img", "create", "-f", name.equals(QEMU_NBD) ? "qcow2" : "raw", image, sizeBytes);
        int port;
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            port = free.getLocalPort();
        }
        String uri = name.equals(TGT) ? serveIscsi(image, port) : serveNbd(image, port);
        images.put(uri, image);
        return uri;
    }

    /** qemu-nbd is slow to answer one request at a time, so its file is read instead. */
    @Override
    public void verify(Path file, String uri) {
        if (name.equals(QEMU_NBD)) {
            Lab.run("qemu-img", "compare", "-U", "-f", "raw", "-F", "qcow2", file, requireNonNull(images.get(uri)));
        } else {
            Lab.verify(file, uri);
        }
    }

    private String serveNbd(Path image, int port) throws IOException {
        Path ready = Path.of(image + ".pid");
        String command = name.equals(NBDKIT)
                ? "nbdkit --foreground --ipaddr=127.0.0.1 --port=" + port + " --pidfile"
                : "qemu-nbd --format=qcow2 --cache=writeback --discard=unmap --shared=0 --persistent"
                        + " --bind=127.0.0.1 --port=" + port + " --pid-file";
        List<Object> words = new ArrayList<>(List.of(command.split(" ")));
        words.addAll(name.equals(NBDKIT) ? List.of(ready, "file", image) : List.of(ready, image));
        start(Map.of(), words).await(() -> Files.exists(ready));
        return "nbd://127.0.0.1:" + port;
    }

    private String serveIscsi(Path image, int port) throws IOException {
        start(Map.of("TGT_IPC_SOCKET", image + ".ipc"), List.of("tgtd", "-f", "--iscsi", "portal=127.0.0.1:" + port))
                .await(() -> tgtadm(image, "target --op show").status() == 0);
        tgtadm(image, "target --op new --tid 1 --targetname", TARGET).orFail();
        tgtadm(image, "logicalunit --op new --tid 1 --lun 1 --backing-store", image)
                .orFail();
        tgtadm(image, "target --op bind --tid 1 --initiator-address 127.0.0.1").orFail();
        return "iscsi://127.0.0.1:" + port + "/" + TARGET + "/1";
    }

    private static Tool.Result tgtadm(Path image, String mode, Object... values) {
        return Tool.of("tgtadm", "--lld", "iscsi", "--mode", List.of(mode.split(" ")), List.of(values))
                .env("TGT_IPC_SOCKET", image + ".ipc")
                .run();
    }

    private Daemon start(Map<String, String> environment, List<?> words) throws IOException {
        Daemon daemon = new Daemon(
                folder.resolve(name + "-" + daemons.size() + ".log"),
                environment,
                Stream.concat(launcher.stream(), words.stream()).toList());
        daemons.add(daemon);
        return daemon;
    }

    @Override
    public String uri(String volume) {
        return requireNonNull(images.inverse().get(folder.resolve(volume)));
    }

    @Override
    public Path folder() {
        return folder;
    }

    @Override
    public double cpuSeconds() {
        return daemons.stream().mapToDouble(Daemon::cpuSeconds).sum();
    }

    @Override
    public void close() throws IOException {
        daemons.forEach(Daemon::close);
        Lab.delete(folder);
    }
}
