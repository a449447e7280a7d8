package dev.hapax.cli.settings;

import static dev.hapax.cli.settings.Setting.Use.COMMENTED;
import static dev.hapax.cli.settings.Setting.Use.OPTIONAL;
import static dev.hapax.cli.settings.Setting.Use.WRITTEN;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.cli.text.Spelling;
import dev.hapax.containers.Compression;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.core.FingerprintKind;
import dev.hapax.engine.api.Schedule;
import dev.hapax.filters.FilterKind;
import dev.hapax.iscsi.ChapCredentials;
import dev.hapax.iscsi.TargetNames;
import dev.hapax.nbd.AccessRule;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** Every setting, in the order of the file. */
public final class Keys {
    private static final List<Setting<?>> ALL = new ArrayList<>();

    static final Setting<Long> MEMORY = add(
            "memory",
            WRITTEN,
            "\"512M\"",
            Values::memory,
            "The bound on all caches and queues, at least 128M. The JVM needs about 400M more, "
                    + "and the chunk index a few bytes a chunk.");
    static final Setting<Compression> COMPRESSION = add(
            "compression",
            WRITTEN,
            "\"auto\"",
            Values.choice(Compression.class),
            "How new data is compressed: auto, zstd, lz4, deflate or none. Auto does what slows no client, "
                    + "and compresses hard later. Without this line, zstd.");
    static final Setting<FingerprintKind> FINGERPRINT = add(
            "fingerprint",
            WRITTEN,
            "\"sha256\"",
            Values.choice(FingerprintKind.class),
            "How chunks are recognised: sha256 or sha1. It cannot change after the store is created.");
    static final Setting<List<FilterKind>> FILTERS = add(
            "filters",
            WRITTEN,
            "[\"block-index\", \"bloom\", \"container-cache\", \"chunk-index\", \"byte-compare\"]",
            Values::filters,
            "The filters that decide whether a chunk is new, in order.");
    static final Setting<IndexKind> INDEX = add(
            "index",
            WRITTEN,
            "\"levels\"",
            Values.choice(IndexKind.class),
            "The chunk index: levels, hash, flashstore, bloomstore or bufferhash. Change it with hapax reindex.");
    static final Setting<Long> INDEX_BUDGET = add(
            "index-budget",
            COMMENTED,
            "0",
            Values::size,
            "The flash that flashstore or bufferhash may take, such as \"4G\", or 0 for no limit.");
    static final Setting<IndexSettings.Eviction> INDEX_EVICTION = add(
            "index-eviction",
            COMMENTED,
            "\"fifo\"",
            Values.choice(IndexSettings.Eviction.class),
            "What bufferhash forgets when its budget is spent: fifo, lru, update or priority.");
    static final Setting<Integer> INDEX_SAMPLE = add(
            "index-sample",
            COMMENTED,
            "0",
            Values::count,
            "How many chunks at the start of each container flashstore indexes, or 0 for all.");
    static final Setting<Duration> SCRUB_INTERVAL = add(
            "scrub-interval",
            COMMENTED,
            "\"30d\"",
            Values::scrubInterval,
            "How often all data is read in the background, to find and mend damage: from 1s to 3650d, or \"off\".");
    static final Setting<Boolean> NBD_WRITE_BACK = add(
            "nbd-write-back",
            COMMENTED,
            "true",
            Values::flag,
            "Whether NBD writes are acknowledged before they are durable. Turn it off for clients that ride through a crash of this machine.");
    static final Setting<Boolean> ISCSI_WRITE_BACK = add(
            "iscsi-write-back",
            COMMENTED,
            "false",
            Values::flag,
            "Whether iSCSI writes are acknowledged before they are durable: faster, but a crash of this machine can lose them unnoticed.");
    static final Setting<String> ISCSI_PREFIX = add(
            "iscsi.prefix",
            COMMENTED,
            "\"" + TargetNames.DEFAULT_PREFIX + "\"",
            value -> TargetNames.checkPrefix(Values.text(value)),
            "What the names of the iSCSI targets start with. Give each server its own, before hosts log in.");
    static final Setting<Boolean> ISCSI_LIST_SNAPSHOTS = add(
            "iscsi.list-snapshots",
            COMMENTED,
            "true",
            Values::flag,
            "Whether iSCSI discovery lists snapshots. A host that knows the name can log in either way.");
    static final Setting<Boolean> ISCSI_LIST_SCHEDULED = add(
            "iscsi.list-scheduled-snapshots",
            COMMENTED,
            "false",
            Values::flag,
            "Whether those include the snapshots that a schedule took.");
    static final Setting<List<String>> ISCSI_ADVERTISE = add(
            "iscsi.advertise",
            OPTIONAL,
            "[\"192.0.2.1:3260\"]",
            IscsiValues::advertised,
            "The addresses that iSCSI discovery gives, if hosts reach the server at others than it listens on.");
    static final Setting<Map<String, Map<Integer, String>>> ISCSI_TARGETS = add(
            "iscsi.targets",
            OPTIONAL,
            "{ pool = { 0 = \"vm1\", 1 = \"vm2\" } }",
            IscsiValues::targets,
            "iSCSI targets that offer several volumes, each by its LUN. This one would be named PREFIX::pool.");
    static final Setting<List<Schedule>> SCHEDULES = add(
            "schedules",
            OPTIONAL,
            "{ daily = { volumes = \"vm-*\", every = \"1d\", keep = { daily = 7 }, to = \"host:/store\" } }",
            value -> ScheduleValues.schedules(value, Path.of("STORE")),
            "Snapshots that the server takes and thins out by itself, and the stores that it replicates them to.");
    static final Setting<Path> CONTAINERS = add(
            "paths.containers",
            COMMENTED,
            "\"containers\"",
            Values::path,
            "The folder of the data. A relative path starts at the store.");
    static final Setting<Path> INDEX_FOLDER =
            add("paths.index", COMMENTED, "\"index\"", Values::path, "The folder of the indexes, best on an SSD.");
    static final Setting<Path> LOG =
            add("paths.log", COMMENTED, "\"log\"", Values::path, "The folder of the log, best on an SSD.");
    static final Setting<Path> KEY_FILE = add(
            "encryption.key-file",
            OPTIONAL,
            "\"/etc/hapax/store.key\"",
            Values::path,
            "Encrypts a new store: a file with a pass phrase or random bytes. Without that file the store is lost. Change it with hapax key change.");
    static final Setting<Path> TLS_CERTIFICATES = add(
            "tls.certificates",
            OPTIONAL,
            "\"/etc/pki/hapax\"",
            Values::path,
            "Turns on TLS for NBD: a folder with server-cert.pem, server-key.pem and ca-cert.pem.");
    static final Setting<Boolean> TLS_REQUIRED = add(
            "tls.required", COMMENTED, "true", Values::flag, "Whether NBD clients that do not start TLS are refused.");
    static final Setting<Boolean> TLS_VERIFY_CLIENTS = add(
            "tls.verify-clients",
            COMMENTED,
            "true",
            Values::flag,
            "Whether TLS clients must show a certificate signed by ca-cert.pem.");
    static final Setting<List<AccessRule>> ACCESS = add(
            "access",
            OPTIONAL,
            "[{ volume = \"vm-*\", client = \"192.0.2.0/24\", allow = \"read-write\" }]",
            Values::access,
            "Which NBD clients may use which volumes. The first rule that matches decides; "
                    + "a client that none matches gets no access.");
    static final Setting<String> CHAP_USER = add(
            "chap.user",
            OPTIONAL,
            "\"initiator\"",
            Values::text,
            "Turns on CHAP for iSCSI: the name that initiators log in with.");
    static final Setting<String> CHAP_SECRET =
            add("chap.secret", OPTIONAL, "\"\"", Values::text, "The initiators' secret, of 12 to 255 bytes.");
    static final Setting<Map<String, ChapCredentials>> CHAP_INITIATORS = add(
            "chap.initiators",
            OPTIONAL,
            "{ \"iqn.1993-08.org.debian:01:host1\" = { user = \"host1\", secret = \"\" } }",
            IscsiValues::credentials,
            "Turns on CHAP for iSCSI: initiators with a user and secret of their own, in place of the two above.");
    static final Setting<String> CHAP_TARGET_USER = add(
            "chap.target-user",
            OPTIONAL,
            "\"hapax\"",
            Values::text,
            "Turns on mutual CHAP: the name that the server answers with.");
    static final Setting<String> CHAP_TARGET_SECRET = add(
            "chap.target-secret",
            OPTIONAL,
            "\"\"",
            Values::text,
            "The server's secret, which differs from the initiators'.");
    static final Setting<Map<String, List<String>>> CHAP_ALLOW = add(
            "chap.allow",
            OPTIONAL,
            "{ vm1 = [\"iqn.1993-08.org.debian:01:host1\"] }",
            Values::initiators,
            "The iSCSI initiators that may use each volume. \"*\" stands for all other volumes, or for any initiator.");

    static final Setting<String> S3_URL = add(
            "s3.url",
            OPTIONAL,
            "\"s3://bucket/prefix\"",
            value -> BucketAddress.checkUrl(Values.text(value)),
            "Keeps a new store's containers in a bucket, under a prefix of its own. It cannot be added or removed later.");
    static final Setting<URI> S3_ENDPOINT = add(
            "s3.endpoint",
            OPTIONAL,
            "\"http://127.0.0.1:7480\"",
            Values::endpoint,
            "The gateway of Ceph or of any other S3 store but AWS.");
    static final Setting<String> S3_REGION = add(
            "s3.region",
            OPTIONAL,
            "\"eu-west-1\"",
            Values::region,
            "The bucket's region. Without it: AWS_REGION, the profile's, or us-east-1.");
    static final Setting<String> S3_PROFILE = add(
            "s3.profile",
            OPTIONAL,
            "\"hapax\"",
            Values::text,
            "Takes the credentials from this AWS profile. Without it: the environment's, or the default profile's.");
    static final Setting<Boolean> S3_INSTANCE_CREDENTIALS = add(
            "s3.instance-credentials",
            COMMENTED,
            "false",
            Values::flag,
            "Whether to get the credentials from the cloud instance's or container's metadata service instead.");
    static final Setting<Long> S3_SPOOL = add(
            "s3.spool",
            COMMENTED,
            "\"1G\"",
            Values::bufferSize,
            "How much may wait on the local disk for its upload before writes wait, at least 1M.");
    static final Setting<Long> S3_CACHE = add(
            "s3.cache",
            COMMENTED,
            "\"1G\"",
            Values::bufferSize,
            "How much of the bucket is cached on the local disk, at least 1M. At most 25 times memory is used.");
    static final Setting<Duration> S3_INTERVAL = add(
            "s3.interval",
            COMMENTED,
            "\"60s\"",
            Values::interval,
            "How long a change may wait before a recovery point is begun, from 1s to 24h.");

    private Keys() {}

    public static List<Setting<?>> all() {
        return List.copyOf(ALL);
    }

    /** Whether a running server can take up a new value. */
    static boolean isReloaded(Setting<?> setting) {
        return setting.key().matches("access|schedules|(tls|chap|iscsi)[.-].*") && !setting.equals(ISCSI_PREFIX);
    }

    static Optional<Setting<?>> find(String key) {
        return ALL.stream()
                .filter(setting -> setting.key().equals(Spelling.fold(key)))
                .findFirst();
    }

    /** Says that there is no such key, and which one may be meant. */
    static String unknown(String key) {
        List<String> keys = ALL.stream().map(Setting::key).toList();
        String lastPart = Spelling.fold(key.substring(key.lastIndexOf('.') + 1));
        String remedy = Spelling.nearest(key, keys)
                .map(near -> "did you mean " + near + "?")
                .or(() -> find(lastPart).map(top -> "write " + top.key() + " alone, above the first [table]"))
                .or(() -> keys.stream()
                        .filter(known -> known.endsWith("." + lastPart))
                        .findFirst()
                        .map(near -> "did you mean " + near + "?"))
                .orElse("the settings are " + String.join(", ", keys));
        return "unknown setting \"" + key + "\"; " + remedy;
    }

    private static <T> Setting<T> add(
            String key, Setting.Use use, String toml, Function<Object, T> reader, String help) {
        Setting<T> setting = new Setting<>(key, use, toml, help, reader);
        ALL.add(setting);
        return setting;
    }
}
