package dev.hapax.bench.system;

import dev.hapax.core.Labels;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The parts that a command line names: to run against the usual peers, and encrypted against unencrypted. */
record Selection(Set<Part> usual, Set<Part> encrypted) {
    static final String ENCRYPTED_PREFIX = "encrypted-";

    private static final Set<Part> SPEEDS = EnumSet.range(Part.INGEST, Part.ISCSI_RANDOM_READ);
    private static final Set<Part> SIZES = EnumSet.of(Part.SIZE_DISKS, Part.SIZE_BACKUPS);

    /** Throws {@link IllegalArgumentException} for a name that is unknown. */
    static Selection of(List<String> names) {
        Set<Part> usual = EnumSet.noneOf(Part.class);
        Set<Part> encrypted = EnumSet.noneOf(Part.class);
        for (String name : names) {
            switch (name) {
                case "all" -> {
                    usual.addAll(EnumSet.complementOf(EnumSet.of(Part.TERABYTE)));
                    encrypted.addAll(encryptedGroup());
                }
                case "encrypted" -> encrypted.addAll(encryptedGroup());
                case "report" -> {}
                default -> {
                    boolean isEncrypted = name.startsWith(ENCRYPTED_PREFIX);
                    Set<Part> parts = named(isEncrypted ? name.substring(ENCRYPTED_PREFIX.length()) : name);
                    if (parts.isEmpty() || (isEncrypted && !SPEEDS.containsAll(parts) && !SIZES.containsAll(parts))) {
                        throw new IllegalArgumentException("no part is named " + name);
                    }
                    (isEncrypted ? encrypted : usual).addAll(parts);
                }
            }
        }
        return new Selection(usual, encrypted);
    }

    /** What fits a quarter of an hour on two cores. */
    private static Set<Part> encryptedGroup() {
        Set<Part> parts = EnumSet.copyOf(SPEEDS);
        parts.removeAll(List.of(Part.LIMITED_INGEST, Part.LIMITED_READ));
        parts.add(Part.SIZE_DISKS);
        return parts;
    }

    private static Set<Part> named(String name) {
        return switch (name) {
            case "speed" -> SPEEDS;
            case "size" -> SIZES;
            default ->
                Stream.of(Part.values())
                        .filter(part -> Labels.of(part).equals(name))
                        .collect(Collectors.toSet());
        };
    }

    boolean isEmpty() {
        return usual.isEmpty() && encrypted.isEmpty();
    }
}
