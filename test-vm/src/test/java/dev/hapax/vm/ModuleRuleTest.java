package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.lang.ArchRule;
import com.tngtech.archunit.library.Architectures;
import com.tngtech.archunit.library.Architectures.LayeredArchitecture;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** A module depends only on those below it, and nothing that ships depends on the test kit. */
class ModuleRuleTest {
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

    private static final JavaClasses CLASSES = new ClassFileImporter()
            .importPaths(
                    ALLOWED.keySet().stream().map(ModuleRuleTest::classesOf).toList());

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

    private static ArchRule rule(Map<String, List<String>> allowed) {
        LayeredArchitecture rule = Architectures.layeredArchitecture().consideringOnlyDependenciesInLayers();
        for (String module : allowed.keySet()) {
            rule = rule.layer(module).definedBy(DescribedPredicate.describe(module, type -> isIn(module, type)));
        }
        for (Map.Entry<String, List<String>> module : allowed.entrySet()) {
            rule = module.getValue().isEmpty()
                    ? rule.whereLayer(module.getKey()).mayNotAccessAnyLayer()
                    : rule.whereLayer(module.getKey())
                            .mayOnlyAccessLayers(module.getValue().toArray(String[]::new));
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
