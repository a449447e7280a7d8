package dev.hapax.vm.release;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** A store that a release wrote, unpacked, beside what it must be found to hold. */
record Specimen(Path folder) {
    Path store() {
        return folder.resolve("store");
    }

    /** The objects of its bucket, if it has one. */
    Path bucket() {
        return folder.resolve("bucket");
    }

    boolean hasBucket() {
        return Files.exists(bucket());
    }

    /** The lines of {@link Disks}, as the release answered. */
    Path disks() {
        return folder.resolve("disks.txt");
    }

    /** What the release printed for {@code volume list --json}, without what depends on the server. */
    Path listing() {
        return folder.resolve("volumes.json");
    }

    /** The SHA-256 of each volume and snapshot, computed from what was sent to it and not from what it returned. */
    Path digests() {
        return folder.resolve("digests.json");
    }

    List<Map<?, ?>> readListing() throws IOException {
        return parseListing(Files.readString(listing()));
    }

    static List<Map<?, ?>> parseListing(String json) throws IOException {
        return JSON.std.listFrom(json).stream()
                .<Map<?, ?>>map(volume -> (Map<?, ?>) volume)
                .toList();
    }

    Map<String, Object> readDigests() throws IOException {
        return JSON.std.mapFrom(digests().toFile());
    }

    /** Its {@code hapax.toml}, under overrides of the form {@code KEY=VALUE}. */
    StoreSettings settings(List<String> overrides) throws IOException {
        return Settings.load(store(), overrides.stream().map(Assignment::parse).toList())
                .store();
    }
}
