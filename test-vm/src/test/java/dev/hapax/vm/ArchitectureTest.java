package dev.hapax.vm;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideOutsideOfPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.lang.ArchRule;
import com.tngtech.archunit.library.Architectures;
import com.tngtech.archunit.library.Architectures.LayeredArchitecture;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** A module or package depends only on those below it, and nothing that ships depends on the test kit. */
class ArchitectureTest {
    private static final List<String> STRUCTURES = List.of("oplog", "container-store", "chunk-index", "block-index");
    private static final Map<String, List<String>> ALLOWED = new LinkedHashMap<>();

    static {
        ALLOWED.put("core", List.of());
        STRUCTURES.forEach(structure -> ALLOWED.put(structure, List.of("core")));
        ALLOWED.put("filter-chain", List.copyOf(ALLOWED.keySet()));
        ALLOWED.put("engine", List.copyOf(ALLOWED.keySet()));
        ALLOWED.put("nbd-server", List.of("core"));
        ALLOWED.put("iscsi-target", List.of("core"));
        ALLOWED.put("cli", List.copyOf(ALLOWED.keySet()));
        ALLOWED.put("testkit", List.of("core"));
    }

    /** From the bottom up. */
    private static final List<String> ENGINE_PACKAGES = List.of(
            "api",
            "runtime",
            "tables",
            "commit",
            "chunks",
            "collect",
            "reorder",
            "data",
            "offsite",
            "check",
            "volumes",
            "replication",
            "schedule",
            "");

    private static final JavaClasses CLASSES = new ClassFileImporter()
            .importPaths(
                    ALLOWED.keySet().stream().map(ArchitectureTest::classesOf).toList());

    @Test
    void modulesDependOnlyOnThoseBelowThem() {
        rule(ALLOWED).check(CLASSES);
    }

    @Test
    void aForbiddenDependencyIsCaught() {
        Map<String, List<String>> stricter = new HashMap<>(ALLOWED);
        stricter.put("engine", List.of("core"));
        assertThatThrownBy(() -> rule(stricter).check(CLASSES)).hasMessageContaining("dev.hapax.chunkindex");
    }

    @Test
    void theEnginesPackagesDependOnlyOnThoseBelowThem() {
        oneWay("dev.hapax.engine", ENGINE_PACKAGES).check(CLASSES);
    }

    @Test
    void theCommandsPackagesDependOnlyOnThoseBelowThem() {
        List<String> bottomUp = List.of(
                "text",
                "host",
                "link",
                "settings",
                "image",
                "image.vendor",
                "control",
                "watch",
                "command",
                "store",
                "volume",
                "replicate",
                "serve",
                "");
        oneWay("dev.hapax.cli", bottomUp).check(CLASSES);
    }

    @Test
    void theIscsiTargetsPackagesDependOnlyOnThoseBelowThem() {
        oneWay("dev.hapax.iscsi", List.of("scsi", "pdu", "tasks", "")).check(CLASSES);
    }

    /** The root is left out: it holds both the interface, below them all, and the factory above. */
    @Test
    void noChunkIndexUsesAnotherButFlashStoreForItsDiskTier() {
        String root = "dev.hapax.chunkindex.";
        List<String> shared = List.of(root + "shared");
        layers(Map.of(
                        root + "shared",
                        List.of(),
                        root + "hash",
                        shared,
                        root + "levels",
                        shared,
                        root + "bloomstore",
                        shared,
                        root + "bufferhash",
                        shared,
                        root + "flashstore",
                        List.of(root + "shared", root + "levels")))
                .check(CLASSES);
    }

    @Test
    void aPackageThatReachesUpOrHasNoPlaceIsCaught() {
        List<String> swapped = new ArrayList<>(ENGINE_PACKAGES);
        Collections.swap(swapped, swapped.indexOf("tables"), swapped.indexOf("commit"));
        assertThatThrownBy(() -> oneWay("dev.hapax.engine", swapped).check(CLASSES))
                .hasMessageContaining("Journal");
        List<String> fewer = new ArrayList<>(ENGINE_PACKAGES);
        fewer.remove("offsite");
        assertThatThrownBy(() -> oneWay("dev.hapax.engine", fewer).check(CLASSES))
                .hasMessageContaining("Publisher");
    }

    @Test
    void nothingOutsideTheEngineUsesItsInternalPackages() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.hapax.engine..")
                .should()
                .dependOnClassesThat(resideInAPackage("dev.hapax.engine.*").and(not(resideInAPackage("..api"))))
                .check(CLASSES);
    }

    /** Every package under {@code root} is listed, and uses only earlier ones. The empty name is the root itself. */
    private static ArchRule oneWay(String root, List<String> bottomUp) {
        Map<String, List<String>> allowed = new LinkedHashMap<>();
        for (String name : bottomUp) {
            allowed.put(name.isEmpty() ? root : root + "." + name, List.copyOf(allowed.keySet()));
        }
        return layers(allowed).ensureAllClassesAreContainedInArchitectureIgnoring(resideOutsideOfPackage(root + ".."));
    }

    private static LayeredArchitecture layers(Map<String, List<String>> allowed) {
        LayeredArchitecture rule = Architectures.layeredArchitecture().consideringOnlyDependenciesInLayers();
        for (String name : allowed.keySet()) {
            rule = rule.layer(name).definedBy(name);
        }
        return allowing(rule, allowed);
    }

    private static ArchRule rule(Map<String, List<String>> allowed) {
        LayeredArchitecture rule = Architectures.layeredArchitecture().consideringOnlyDependenciesInLayers();
        for (String module : allowed.keySet()) {
            rule = rule.layer(module).definedBy(DescribedPredicate.describe(module, type -> isIn(module, type)));
        }
        return allowing(rule, allowed);
    }

    private static LayeredArchitecture allowing(LayeredArchitecture layers, Map<String, List<String>> allowed) {
        LayeredArchitecture rule = layers;
        for (Map.Entry<String, List<String>> layer : allowed.entrySet()) {
            rule = layer.getValue().isEmpty()
                    ? rule.whereLayer(layer.getKey()).mayNotAccessAnyLayer()
                    : rule.whereLayer(layer.getKey())
                            .mayOnlyAccessLayers(layer.getValue().toArray(String[]::new));
        }
        return rule;
    }

    private static boolean isIn(String module, JavaClass type) {
        return type.getSource()
                .filter(source -> source.getUri().toString().contains("/" + module + "/target/classes/"))
                .isPresent();
    }

    private static Path classesOf(String module) {
        return Hapax.CHECKOUT.resolve(module + "/target/classes");
    }
}
