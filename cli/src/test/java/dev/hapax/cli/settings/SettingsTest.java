package dev.hapax.cli.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.containers.Compression;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.filters.FilterKind;
import dev.hapax.iscsi.ChapCredentials;
import dev.hapax.iscsi.IscsiAccess;
import dev.hapax.iscsi.IscsiOptions;
import dev.hapax.nbd.TlsOptions;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SettingsTest {
    private static final String SECRET = "hunter2hunter2";

    @TempDir
    Path folder;

    @Test
    void aNewFileGivesTheEnginesDefaults() throws IOException {
        Settings.forNewStore(folder, List.of()).save();
        assertThat(Settings.load(folder, List.of()).store()).isEqualTo(StoreSettings.defaults(folder));
        assertThat(Files.getPosixFilePermissions(file())).isEqualTo(PosixFilePermissions.fromString("rw-------"));
    }

    @Test
    void aStoreWhoseFileNamesNoIndexKeepsTheOneItHas() throws IOException {
        assertThat(load("").store().index().kind()).isEqualTo(IndexKind.HASH);
        Files.createDirectories(folder.resolve("index/chunks-levels"));
        assertThat(load("compression = 'auto'").store()).isEqualTo(StoreSettings.defaults(folder));
    }

    @Test
    void onlyNewStoresCompressByCircumstance() throws IOException {
        assertThat(load("").store().compression()).isEqualTo(Compression.ZSTD);
        Settings fresh = Settings.forNewStore(folder, List.of());
        assertThat(fresh.over("").store().compression()).isEqualTo(Compression.ZSTD);
        fresh.save();
        assertThat(Settings.load(folder, List.of()).store().compression()).isEqualTo(Compression.AUTO);
    }

    @Test
    void aNewStoreRecordsItsIndexAndARestoreKeepsTheSavedOne() throws IOException {
        for (int round = 0; round < 2; round++) {
            Settings fresh = Settings.forNewStore(folder, List.of());
            assertThat(fresh.over("").store().index().kind()).isEqualTo(IndexKind.HASH);
            assertThat(fresh.over("index=\"bloomstore\"\n").store().index().kind())
                    .isEqualTo(IndexKind.BLOOMSTORE);
            assertThat(Settings.forNewStore(folder, set("index=levels"))
                            .over("")
                            .store()
                            .index()
                            .kind())
                    .isEqualTo(IndexKind.LEVELS);
            Files.writeString(file(), "# mine\n");
        }
        Settings.forNewStore(folder, List.of()).save();
        assertThat(file()).content().contains("index = \"levels\"", "# mine");
    }

    @Test
    void overridesAreRecordedAtCreationAndNotLater() throws IOException {
        Settings created = Settings.forNewStore(
                folder,
                set(
                        "memory=1G",
                        "filters=[bloom,chunk-index]",
                        "paths.log=/ssd/a \"b\"\\c",
                        "chap.user=me",
                        "chap.secret=001234567890"));
        created.save();
        Settings loaded = Settings.load(folder, List.of());
        assertThat(loaded.store()).isEqualTo(created.store());
        assertThat(loaded.store().filters()).containsExactly(FilterKind.BLOOM, FilterKind.CHUNK_INDEX);
        assertThat(loaded.store().logFolder()).hasToString("/ssd/a \"b\"\\c");
        assertThat(loaded.iscsiAccess().chap().secret()).isEqualTo("001234567890");

        assertThat(Settings.load(folder, set("memory=\"2G\"")).store().memoryBytes())
                .isEqualTo(2L << 30);
        assertThat(Settings.load(folder, List.of()).store().memoryBytes()).isEqualTo(1L << 30);
    }

    @Test
    void anEditKeepsCommentsAndTables() throws IOException {
        load("# mine\nfilters = [\n  \"bloom\", # fast\n]\n[paths]\n# the SSD\nlog = \"a\"\n");
        Settings.load(folder, set("filters=[\"chunk-index\"]", "paths.log=b", "index=bloomstore"))
                .save();
        assertThat(file())
                .hasContent(
                        "index = \"bloomstore\"\n# mine\nfilters = [\"chunk-index\"]\n[paths]\n# the SSD\nlog = \"b\"\n");
    }

    @Test
    void anEditThatWouldDropANeighbourIsRefused() throws IOException {
        load("paths = { log = \"a\", index = \"b\" }\n");
        assertThatThrownBy(() -> Settings.load(folder, set("paths.log=c")).save())
                .hasMessageContaining("by hand");
        assertThat(file()).content().contains("index = \"b\"");
    }

    @ParameterizedTest
    @CsvSource({
        "UTF-8,true,LF",
        "UTF-8,false,CRLF",
        "UTF-8,false,CR",
        "UTF-16LE,true,CRLF",
        "UTF-16BE,true,LF",
        "UTF-16LE,false,LF",
        "UTF-16BE,false,LF",
        "windows-1252,false,CRLF"
    })
    void readsTheFileAsEditorsSaveIt(String charset, boolean mark, String lineEnd) throws IOException {
        String text = (mark ? "\ufeff" : "")
                + "Memory = \"768 MiB\"\n# caf\u00e9\nfingerprint = \"SHA-1\"\nfilters = [\"Chunk_Index\"]\n";
        Files.writeString(
                file(), text.replace("\n", lineEnd.replace("CR", "\r").replace("LF", "\n")), Charset.forName(charset));
        StoreSettings read = Settings.load(folder, List.of()).store();
        assertThat(read)
                .isEqualTo(load("memory = \"768M\"\nfingerprint = \"sha1\"\nfilters = [\"chunk-index\"]")
                        .store());
        assertThat(read.memoryBytes()).isEqualTo(768L << 20);
    }

    @Test
    void readsNoBreakSpacesPastedFromAWebPage() throws IOException {
        assertThat(load("memory\u00a0=\u00a0\"1\u00a0GiB\"").store().memoryBytes())
                .isEqualTo(1L << 30);
    }

    @Test
    void aPathInALegacyEncodingIsNotGuessed() throws IOException {
        Files.writeString(file(), "paths.log = \"/donn\u00e9es\"", StandardCharsets.ISO_8859_1);
        assertThatThrownBy(() -> Settings.load(folder, List.of())).hasMessageContainingAll("line 1", "UTF-8");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            memroy = "1G"                 | did you mean memory?
            path.log = "x"                | did you mean paths.log?
            log = "x"                     | did you mean paths.log?
            tls.memory = "1G"             | above the first [table]
            memory = 512M                 | put text in quotes
            memory = 512                  | between 128M and 1T
            memory = \u201c1G\u201d       | curly quotes
            compression = "zstandard"     | none, zstd, lz4, deflate
            index = "hsah"                | did you mean hash?
            filters = ["bloom", "bloom"]  | named twice
            index-sample = -1             | whole number
            paths.log = "index/log"       | overlap
            paths.index = "."             | holds the store itself
            paths.log = "~/log"           | whole path
            tls.required = true           | set tls.certificates too
            chap.user = "me"              | set chap.secret too
            access = [{ volume = "a" }]   | volume, client and allow
            iscsi.prefix = "san1"         | iqn.YEAR-MONTH
            iscsi.prefix = "iqn.2026-12.a::b" | iqn.YEAR-MONTH
            iscsi.advertise = "0.0.0.0:3260" | as initiators reach it
            iscsi.advertise = []          | no address
            iscsi.targets.pool = ["a"]    | table of LUNs
            iscsi.targets.pool.a = 1      | is not a LUN
            iscsi.targets.Pool.1 = "a"    | small letters
            iscsi.targets.pool.4096 = "a" | from 0 to 4095
            iscsi.targets.pool.1 = "vm-*" | no volume or snapshot can be named
            iscsi.targets.p = { 1 = "a", 2 = "a" } | as LUN 1 and as LUN 2
            iscsi.targets.p = { 1 = "a", 01 = "b" } | twice
            chap.initiators = {}          | no initiator
            chap.initiators."*" = { user = "a", secret = "b" } | in full
            chap.initiators.a = { user = "a", secret = "b" } | 12 to 255
            fingerprint = "sha1"          | keep one
            FINGERPRINT = "sha1"          | also set on line 1
            """)
    void anErrorNamesTheLineAndTheCause(String line, String cause) {
        assertThatThrownBy(() -> load("fingerprint = \"sha256\"\n\n" + line + "\n"))
                .isInstanceOf(RefusedException.class)
                .hasMessageContainingAll("hapax.toml, line 3: ", cause);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "chap.secret = %s",
                "chap.secret = \"%s",
                "chap.secrte = \"%s\"",
                "chap.secret = [\"%s\"]",
                "chap.initiators.a = \"%s\"",
                "chap.initiators.a = { user = \"\", secret = \"%s\" }"
            })
    void noErrorShowsASecret(String line) {
        assertThatThrownBy(() -> load("chap.user = \"me\"\n" + line.formatted(SECRET)))
                .hasMessageContaining("line 2")
                .hasMessageNotContaining("hunter");
    }

    @Test
    void readsTlsAccessAndChap() throws IOException {
        Settings settings = load("""
                [tls]
                certificates = "pki"
                verify_clients = false
                [[access]]
                volume = "vm-*"
                client = "unix"
                allow = "Read-Only"
                [chap]
                user = "me"
                secret = "%s"
                [chap.allow]
                Web.1 = ["iqn.a"]
                "*" = "iqn.b"
                """.formatted(SECRET));
        assertThat(settings.tls()).contains(new TlsOptions(folder.resolve("pki"), true, false));
        assertThat(settings.nbdAccess()).hasSize(1);
        assertThat(settings.iscsiAccess().allowed())
                .isEqualTo(Map.of("Web.1", List.of("iqn.a"), "*", List.of("iqn.b")));
    }

    @Test
    void readsTheStorageNetwork() throws IOException {
        assertThat(load("").iscsi()).isEqualTo(IscsiOptions.of(IscsiAccess.OPEN, false));

        IscsiOptions options = load("""
                [iscsi]
                prefix = "IQN.2026-12.com.Example:san1:"
                list_snapshots = false
                advertise = ["san.example", "[2001:db8::1]:3261"]
                [iscsi.targets.pool]
                1 = "Web.1"
                300 = "golden@v1"
                [iscsi.targets.empty]
                [chap.initiators."IQN.a:1"]
                user = "me"
                secret = "%s"
                """.formatted(SECRET)).iscsi();

        assertThat(options)
                .isEqualTo(new IscsiOptions(
                        new IscsiAccess(null, null, Map.of(), Map.of("iqn.a:1", new ChapCredentials("me", SECRET))),
                        "iqn.2026-12.com.example:san1",
                        false,
                        false,
                        List.of("san.example:3260", "[2001:db8::1]:3261"),
                        Map.of("pool", Map.of(1, "Web.1", 300, "golden@v1"), "empty", Map.of()),
                        false));
        assertThat(Settings.load(folder, set("iscsi.advertise=[2001:db8::1]"))
                        .iscsi()
                        .advertised())
                .containsExactly("[2001:db8::1]:3260");
    }

    @Test
    void onlyAValueThatDiffersAndThatNoReloadAppliesNeedsARestart() throws IOException {
        Settings started = load("memory = '1G'");
        String reloaded = """
                chap.allow = { a = "*" }
                tls.certificates = "pki"
                iscsi-write-back = true
                iscsi.list-snapshots = false
                """;

        assertThat(load(reloaded + "memory = '1024M'\ncompression = 'zstd'\nindex = 'hash'\nindex-sample = 0")
                        .keysThatNeedARestart(started))
                .isEmpty();
        assertThat(load(reloaded + "compression = 'auto'\niscsi.prefix = 'iqn.2026-12.a'\ns3.url = 's3://disks'")
                        .keysThatNeedARestart(started))
                .containsExactly("memory", "compression", "iscsi.prefix", "s3.url");
    }

    @Test
    void anEmptyAccessListIsNotTakenAsOpenToAll() {
        assertThatThrownBy(() -> load("access = []")).hasMessageContainingAll("line 1", "no rule");
        assertThatThrownBy(() -> load("[chap.allow]")).hasMessageContainingAll("line 1", "no volume");
    }

    @Test
    void aValueCannotSmuggleInAnotherSetting() {
        assertThatIllegalArgumentException().isThrownBy(() -> Assignment.parse("memory=\"1G\"\nindex=\"bloomstore\""));
    }

    private Settings load(String text) throws IOException {
        Files.writeString(file(), text);
        return Settings.load(folder, List.of());
    }

    private Path file() {
        return folder.resolve(Settings.FILE_NAME);
    }

    private static List<Assignment> set(String... texts) {
        return Stream.of(texts).map(Assignment::parse).toList();
    }
}
