package dev.hapax.containers;

import dev.hapax.core.Fingerprint;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** The fingerprints of the chunks in a container's image. */
public final class Fingerprints {
    private final SlotTable table;
    private final ByteBuffer section;

    Fingerprints(SlotTable table, ByteBuffer section) {
        this.table = table;
        this.section = section;
    }

    /** Hears of chunks, by slot. */
    @FunctionalInterface
    public interface Visitor {
        void accept(int slot, Fingerprint fingerprint);
    }

    public @Nullable Fingerprint get(int slot) {
        int index = table.indexOf(slot);
        return index < 0 ? null : Fingerprint.read(section, index * Fingerprint.BYTES);
    }

    public void forEach(Visitor visitor) {
        for (int index = 0; index < section.limit() / Fingerprint.BYTES; index++) {
            visitor.accept(table.slot(index), Fingerprint.read(section, index * Fingerprint.BYTES));
        }
    }

    int memoryBytes() {
        return section.limit() + table.memoryBytes();
    }
}
