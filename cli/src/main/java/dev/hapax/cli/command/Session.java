package dev.hapax.cli.command;

import dev.hapax.cli.settings.Settings;
import dev.hapax.engine.Store;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.nbd.TlsOptions;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/**
 * An open store, as a command finds it.
 *
 * @param addresses for a stopped store, those that {@code hapax serve} would use by default
 */
public record Session(Path folder, Store store, Addresses addresses, Reload reload) {
    /** Has the server read its settings again, and returns what there is to say of that. */
    @FunctionalInterface
    public interface Reload {
        List<String> run() throws IOException;
    }

    static Session stopped(Path folder, Store store, Settings settings) {
        boolean tls = settings.tls().map(TlsOptions::required).orElse(false);
        return new Session(
                folder,
                store,
                new Addresses(List.of(Addresses.defaultNbd()), tls, List.of(), settings.iscsiPrefix()),
                List::of);
    }

    public Administration administration() {
        return store.administration();
    }

    public Optional<VolumeInfo> find(String name) {
        return administration().volumes().stream()
                .filter(volume -> volume.name().equals(name))
                .findFirst();
    }
}
