package dev.hapax.cli.settings;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.KeyFile;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.iscsi.ChapCredentials;
import dev.hapax.iscsi.IscsiAccess;
import dev.hapax.iscsi.IscsiOptions;
import dev.hapax.nbd.AccessRule;
import dev.hapax.nbd.TlsOptions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A store's settings: the defaults, under its file, under the command line. */
public final class Settings {
    public static final String FILE_NAME = "hapax.toml";

    /** What a missing line means, as it did in release 1, where a new store has another default. */
    private static final List<Assignment> OLD_DEFAULTS =
            List.of(Assignment.parse("index=hash"), Assignment.parse("compression=zstd"));

    /** The first overrides for a new store whose own file lacks those lines, so that it will have them. */
    private static final List<Assignment> NEW_DEFAULTS = OLD_DEFAULTS.stream()
            .map(old ->
                    Assignment.parse(old.setting().key() + "=" + old.setting().toml()))
            .toList();

    private final Path folder;
    private final SettingsFile file;
    private final List<Assignment> overrides;
    private SettingsFile saved;
    private final Map<Setting<?>, Given> given = new HashMap<>();

    private record Given(Object value, String origin) {}

    private Settings(Path folder, SettingsFile file, List<Assignment> overrides) throws RefusedException {
        this.folder = folder;
        this.file = file;
        this.saved = file;
        this.overrides = overrides;
        file.entries()
                .forEach((setting, entry) -> given.put(setting, new Given(entry.value(), file.where(entry.line()))));
        overrides.forEach(override -> given.put(override.setting(), new Given(override.value(), "--set")));
        checkValues();
        checkFolders();
        checkNeeds(Keys.TLS_REQUIRED, Keys.TLS_CERTIFICATES);
        checkNeeds(Keys.TLS_VERIFY_CLIENTS, Keys.TLS_CERTIFICATES);
        for (Setting<?> setting : Keys.all()) {
            if (setting.key().startsWith("s3.")) {
                checkNeeds(setting, Keys.S3_URL);
            }
        }
        iscsiAccess();
        schedules();
    }

    /** The settings of an existing store. */
    public static Settings load(Path folder, List<Assignment> overrides) throws IOException {
        Path path = folder.resolve(FILE_NAME);
        Optional<byte[]> spare = new SpareSettings(path).inPlaceOfLost();
        if (spare.isPresent()) {
            return new Settings(folder, SettingsFile.parse(path, spare.get()), overrides);
        }
        if (Files.notExists(path)) {
            throw new RefusedException(
                    path + " is missing; restore it, or create it empty if the store used the defaults");
        }
        return new Settings(folder, SettingsFile.read(path), overrides);
    }

    /** What the file says now, under the same overrides. The spare does not stand in: it has none of the changes. */
    @Internal
    public Settings again() throws IOException {
        Path path = folder.resolve(FILE_NAME);
        if (new SpareSettings(path).isLost()) {
            throw new RefusedException(
                    path + " is missing, empty or damaged; put it back, or restart the server, which uses its spare");
        }
        Settings next = new Settings(folder, SettingsFile.read(path), givenOverrides());
        if (next.get(Keys.FINGERPRINT) != get(Keys.FINGERPRINT)) {
            throw new RefusedException(path + ": fingerprint cannot change after the store is created; put it back");
        }
        return next;
    }

    /** The keys that the command line sets. */
    @Internal
    public List<String> overriddenKeys() {
        return givenOverrides().stream()
                .map(override -> override.setting().key())
                .distinct()
                .toList();
    }

    @SuppressWarnings("ReferenceEquality") // The same assignment from the user counts.
    private List<Assignment> givenOverrides() {
        return overrides.stream()
                .filter(override -> NEW_DEFAULTS.stream().noneMatch(ours -> ours == override))
                .toList();
    }

    /** Keeps a spare of the file, with which the store has opened, or puts the spare back. The caller has the lock. */
    public void keepSpare() {
        new SpareSettings(folder.resolve(FILE_NAME)).update(saved.bytes());
    }

    /** The settings for a store that is about to be made. A file that the user put there first is honoured. */
    public static Settings forNewStore(Path folder, List<Assignment> overrides) throws IOException {
        Path path = folder.resolve(FILE_NAME);
        SettingsFile file = Files.exists(path) ? SettingsFile.read(path) : SettingsFile.template(path);
        List<Assignment> all = new ArrayList<>(NEW_DEFAULTS);
        all.removeIf(assignment -> file.entries().containsKey(assignment.setting()));
        all.addAll(overrides);
        return new Settings(folder, file, all);
    }

    /** Writes the file, with the overrides in it. */
    public void save() throws IOException {
        SettingsFile edited = file;
        for (Assignment override : overrides) {
            edited = edited.with(override);
        }
        edited.save();
        saved = edited;
    }

    public StoreSettings store() {
        return new StoreSettings(
                folder.toAbsolutePath(),
                resolve(get(Keys.CONTAINERS)),
                resolve(get(Keys.INDEX_FOLDER)),
                resolve(get(Keys.LOG)),
                new IndexSettings(
                        indexKind(), get(Keys.INDEX_BUDGET), get(Keys.INDEX_EVICTION), get(Keys.INDEX_SAMPLE)),
                get(Keys.FILTERS),
                get(Keys.FINGERPRINT),
                compression(),
                get(Keys.MEMORY),
                find(Keys.S3_URL).map(this::bucket).orElse(null),
                get(Keys.SCRUB_INTERVAL),
                keyFile().map(KeyFile::new).orElse(null));
    }

    @Internal
    public Optional<Path> keyFile() {
        return find(Keys.KEY_FILE).map(this::resolve);
    }

    /** A file that names no index is release 1's, whose default was {@code hash}, or stands in for a lost one. */
    private IndexKind indexKind() {
        Path levels = resolve(get(Keys.INDEX_FOLDER)).resolve("chunks-levels");
        return find(Keys.INDEX).orElseGet(() -> Files.isDirectory(levels) ? IndexKind.LEVELS : IndexKind.HASH);
    }

    private BucketSettings bucket(String url) {
        BucketAddress address = new BucketAddress(
                url,
                find(Keys.S3_ENDPOINT).orElse(null),
                find(Keys.S3_REGION).orElse(null),
                find(Keys.S3_PROFILE).orElse(null),
                get(Keys.S3_INSTANCE_CREDENTIALS));
        String saved = Keys.all().stream()
                .filter(given::containsKey)
                .map(setting -> SavedSettings.line(
                        setting, requireNonNull(given.get(setting)).value()))
                .collect(Collectors.joining());
        return new BucketSettings(address, get(Keys.S3_SPOOL), get(Keys.S3_CACHE), get(Keys.S3_INTERVAL), saved);
    }

    /** These settings for a new store, with those that a recovery point saved in place of the defaults. */
    public Settings over(String saved) throws RefusedException {
        boolean ownFile = Files.exists(folder.resolve(FILE_NAME));
        List<Assignment> all = new ArrayList<>(SavedSettings.assignments(saved));
        for (Assignment old : OLD_DEFAULTS) {
            if (all.stream().noneMatch(assignment -> assignment.setting().equals(old.setting()))) {
                all.add(old);
            }
        }
        all.removeIf(assignment -> ownFile && file.entries().containsKey(assignment.setting()));
        all.addAll(givenOverrides());
        return new Settings(folder, file, all);
    }

    /** The keys that were set where a recovery point was made, that it does not keep, and that are not set here. */
    public List<String> stillOmitted(String saved) {
        return SavedSettings.omittedKeys(saved)
                .filter(key -> Keys.find(key).filter(given::containsKey).isEmpty())
                .toList();
    }

    /** The keys whose values differ from those that a server started with, and that a reload does not apply. */
    @Internal
    public List<String> keysThatNeedARestart(Settings started) {
        return Keys.all().stream()
                .filter(setting ->
                        !Keys.isReloaded(setting) && !inForce(setting).equals(started.inForce(setting)))
                .map(Setting::key)
                .toList();
    }

    private Object inForce(Setting<?> setting) {
        if (setting.equals(Keys.INDEX)) {
            return indexKind();
        }
        if (setting.equals(Keys.COMPRESSION)) {
            return compression();
        }
        return setting.use() == Setting.Use.OPTIONAL ? find(setting) : requireNonNull(get(setting));
    }

    private Compression compression() {
        return find(Keys.COMPRESSION).orElse(Compression.ZSTD);
    }

    public Optional<TlsOptions> tls() {
        return find(Keys.TLS_CERTIFICATES)
                .map(path -> new TlsOptions(resolve(path), get(Keys.TLS_REQUIRED), get(Keys.TLS_VERIFY_CLIENTS)));
    }

    public List<AccessRule> nbdAccess() {
        return find(Keys.ACCESS).orElse(List.of());
    }

    @Internal
    public List<Schedule> schedules() throws RefusedException {
        Given entry = given.get(Keys.SCHEDULES);
        try {
            return entry == null ? List.of() : ScheduleValues.schedules(entry.value(), folder.toAbsolutePath());
        } catch (IllegalArgumentException e) {
            throw refusal(Keys.SCHEDULES, e.getMessage());
        }
    }

    public boolean nbdWriteBack() {
        return get(Keys.NBD_WRITE_BACK);
    }

    public boolean iscsiWriteBack() {
        return get(Keys.ISCSI_WRITE_BACK);
    }

    /** All that the iSCSI server takes from the settings. */
    @Internal
    public IscsiOptions iscsi() throws RefusedException {
        return new IscsiOptions(
                iscsiAccess(),
                iscsiPrefix(),
                get(Keys.ISCSI_LIST_SNAPSHOTS),
                get(Keys.ISCSI_LIST_SCHEDULED),
                find(Keys.ISCSI_ADVERTISE).orElse(List.of()),
                find(Keys.ISCSI_TARGETS).orElse(Map.of()),
                iscsiWriteBack());
    }

    @Internal
    public String iscsiPrefix() {
        return get(Keys.ISCSI_PREFIX);
    }

    public IscsiAccess iscsiAccess() throws RefusedException {
        ChapCredentials initiator = credentials(Keys.CHAP_USER, Keys.CHAP_SECRET);
        ChapCredentials target = credentials(Keys.CHAP_TARGET_USER, Keys.CHAP_TARGET_SECRET);
        try {
            return new IscsiAccess(
                    initiator,
                    target,
                    find(Keys.CHAP_ALLOW).orElse(Map.of()),
                    find(Keys.CHAP_INITIATORS).orElse(Map.of()));
        } catch (IllegalArgumentException e) {
            throw refusal(Keys.CHAP_TARGET_SECRET, e.getMessage());
        }
    }

    private @Nullable ChapCredentials credentials(Setting<String> user, Setting<String> secret)
            throws RefusedException {
        checkNeeds(user, secret);
        checkNeeds(secret, user);
        try {
            return given.containsKey(user) ? new ChapCredentials(get(user), get(secret)) : null;
        } catch (IllegalArgumentException e) {
            throw refusal(secret, e.getMessage());
        }
    }

    private <T> Optional<T> find(Setting<T> setting) {
        return Optional.ofNullable(given.get(setting)).map(Given::value).map(setting.reader());
    }

    private <T> T get(Setting<T> setting) {
        return find(setting)
                .orElseGet(() ->
                        setting.reader().apply(Assignment.read(setting.toml()).orElseThrow()));
    }

    private Path resolve(Path path) {
        return folder.toAbsolutePath().resolve(path);
    }

    private void checkValues() throws RefusedException {
        for (Setting<?> setting : Keys.all()) {
            Given entry = given.get(setting);
            if (entry == null) {
                continue;
            }
            if (entry.value() instanceof String text && text.indexOf('\ufffd') >= 0) {
                throw refusal(setting, "this is not UTF-8; save the file as UTF-8");
            }
            try {
                requireNonNull(setting.reader().apply(entry.value()));
            } catch (IllegalArgumentException e) {
                throw refusal(setting, e.getMessage());
            }
        }
    }

    /** The parts of a store have files of the same names, so no part's folder may hold another. */
    private void checkFolders() throws RefusedException {
        List<Setting<Path>> parts = List.of(Keys.CONTAINERS, Keys.INDEX_FOLDER, Keys.LOG);
        for (Setting<Path> part : parts) {
            Path path = resolve(get(part)).normalize();
            if (folder.toAbsolutePath().normalize().startsWith(path)) {
                throw refusal(part, path + " holds the store itself; give each path a folder of its own");
            }
            for (Setting<Path> other : parts) {
                if (!other.equals(part) && resolve(get(other)).normalize().startsWith(path)) {
                    throw refusal(
                            given.containsKey(other) ? other : part,
                            part.key() + " and " + other.key() + " overlap; give each a folder of its own");
                }
            }
        }
    }

    private void checkNeeds(Setting<?> setting, Setting<?> needed) throws RefusedException {
        if (given.containsKey(setting) && !given.containsKey(needed)) {
            throw refusal(setting, "set " + needed.key() + " too, or remove this");
        }
    }

    private RefusedException refusal(Setting<?> setting, @Nullable String cause) {
        return new RefusedException(requireNonNull(given.get(setting)).origin() + ": " + setting.key() + ": " + cause);
    }
}
