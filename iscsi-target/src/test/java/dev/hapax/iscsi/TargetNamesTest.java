package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.HashSet;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TargetNamesTest {
    @ParameterizedTest
    @CsvSource({"default,default", "vm-1.root,vm-1.root", "vm@monday,vm:monday", "Vm_1,vm-1::5"})
    void plainNamesStayReadable(String name, String suffix) {
        assertThat(TargetNames.of(name)).isEqualTo("iqn.2026-12.dev.hapax:" + suffix);
        assertThat(TargetNames.deviceName(TargetNames.DEFAULT_PREFIX, TargetNames.of(name)))
                .contains(name);
    }

    @Test
    void everyNameHasAValidIqnOfItsOwn() {
        Set<String> names = new HashSet<>(Set.of("A".repeat(64) + "@" + "Z".repeat(64)));
        Random random = new Random(1);
        while (names.size() < 20_000) {
            names.add(part(random) + (random.nextBoolean() ? "" : "@" + part(random)));
        }
        assertThat(names.stream().map(TargetNames::of).collect(Collectors.toSet()))
                .hasSameSizeAs(names)
                .allMatch(iqn -> iqn.length() <= 223 && iqn.matches("[a-z0-9.:-]+"));
    }

    private static String part(Random random) {
        StringBuilder part = new StringBuilder().append("aA1".charAt(random.nextInt(3)));
        random.ints(random.nextInt(4), 0, 6).forEach(i -> part.append("aA1-_.".charAt(i)));
        return part.toString();
    }
}
