package dev.hapax.vm.system;

import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/** A control group below this process's, in each hierarchy in which systemd tracks its services. */
final class ControlGroup implements AutoCloseable {
    /** The same in each hierarchy, or systemd-nspawn would add a copy of one to the other, and leave it. */
    private final String name = "hapax-test-" + UUID.randomUUID();

    private final List<Path> folders = new ArrayList<>();

    ControlGroup() throws IOException {
        for (String line : Files.readAllLines(Path.of("/proc/self/cgroup"))) {
            String[] fields = line.split(":", 3);
            if (fields[1].isEmpty()) {
                create(fields[2], "-t", "cgroup2");
            } else if (fields[1].equals("name=systemd")) {
                create(fields[2], "-t", "cgroup", "-O", "name=systemd");
            }
        }
    }

    private void create(String parent, String... mountFilter) throws IOException {
        String top = Tool.of("findmnt", "-nfo", "TARGET", List.of(mountFilter))
                .run()
                .out()
                .strip();
        if (!top.isEmpty()) {
            folders.add(Files.createDirectory(Path.of(top, parent, name)));
        }
    }

    /** A command that joins the group, and then becomes {@code command}. */
    List<String> inside(List<String> command) {
        List<String> words = new ArrayList<>();
        for (Path folder : folders) {
            words.addAll(List.of("sh", "-c", "echo $$ >\"$0/cgroup.procs\" && exec \"$@\"", folder.toString()));
        }
        words.addAll(command);
        return words;
    }

    /** Waits for its processes to be gone. */
    @Override
    public void close() {
        for (Path folder : folders) {
            await().atMost(Child.PATIENCE)
                    .pollInSameThread()
                    .untilAsserted(() -> Tool.output("find", folder, "-depth", "-type", "d", "-delete"));
        }
        folders.clear();
    }
}
