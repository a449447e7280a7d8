package dev.hapax.engine;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.Key;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.file.Path;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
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

    /** Takes the files that hold none of the containers that the index expects there. Collection would delete them. */
    void strangers(Metadata metadata, Containers containers) throws IOException {
        Set<Long> recent = new HashSet<>();
        for (ContainerRecord container : metadata.containers().recent(0, Long.MAX_VALUE)) {
            if (containers.files().holds(container.location())) {
                recent.add(container.location().fileId());
            }
        }
        List<Long> strangers = new ArrayList<>();
        for (long fileId : containers.medium().listFrom(0)) {
            if (!recent.contains(fileId) && !isKnown(metadata, containers.files(), fileId)) {
                strangers.add(fileId);
            }
        }
        containers(containers.medium(), strangers);
    }

    private static boolean isKnown(Metadata metadata, ContainerFiles files, long fileId) throws IOException {
        byte[] row = metadata.index().get(new Key(Tables.FILES, fileId));
        for (long id :
                row == null ? List.<Long>of() : FileRecord.decode(fileId, row).containerIds()) {
            ContainerRecord container = metadata.containers().get(id);
            if (container != null && files.holds(container.location())) {
                return true;
            }
        }
        return false;
    }

    Optional<String> warning() {
        return disk.exists(root)
                ? Optional.of(root + " holds files that the index did not know; delete it once nothing is missed")
                : Optional.empty();
    }
}
