package dev.hapax.engine;

import static java.util.Objects.requireNonNull;

import dev.hapax.containers.ContainerMedium;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.runtime.Environment;
import java.io.IOException;
import java.nio.file.Path;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The folder {@code set-aside} beside the containers, which takes what a start cannot explain. Only its owner empties it. */
final class SetAside {
    private static final Logger LOG = LoggerFactory.getLogger(SetAside.class);
    private static final DateTimeFormatter TIME =
            DateTimeFormatter.ofPattern("yyyyMMdd-HHmmss", Locale.ROOT).withZone(ZoneOffset.UTC);

    private final Disk disk;
    private final Path root;

    /** This start's own, so that nothing there is ever replaced. */
    private final Path folder;

    SetAside(StoreSettings settings, Environment environment) {
        this.disk = environment.disk();
        this.root = settings.containersFolder().resolve("set-aside");
        this.folder = root.resolve(
                TIME.format(environment.clock().instant()) + "-" + Integer.toHexString((int) environment.newNonce()));
    }

    void file(Path file) throws IOException {
        if (disk.exists(file)) {
            disk.ensureFolder(folder);
            disk.rename(file, folder.resolve(requireNonNull(file.getFileName())));
            disk.syncFolder(folder);
            disk.syncFolder(requireNonNull(file.getParent()));
            LOG.warn("moved {} to {}", file, folder);
        }
    }

    void containers(ContainerMedium medium, List<Long> fileIds) throws IOException {
        if (fileIds.isEmpty()) {
            return;
        }
        String first = medium.describe(fileIds.get(0));
        for (long fileId : fileIds) {
            medium.setAside(fileId, folder);
        }
        LOG.warn(
                "the index does not know {} container file(s), from {} on; {}",
                fileIds.size(),
                first,
                disk.exists(folder) ? "moved them to " + folder : "they are left as they are");
    }

    Optional<String> warning() {
        return disk.exists(root)
                ? Optional.of(root + " holds files that the index did not know; delete it once nothing is missed")
                : Optional.empty();
    }
}
