package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;

/** A key and its value, which nobody may change. As a change, a row without a value is a removal. */
public final class Row {
    private final Key key;
    private final byte @Nullable [] value;

    public Row(Key key, byte @Nullable [] value) {
        this.key = key;
        this.value = value;
    }

    public static Row removal(Key key) {
        return new Row(key, null);
    }

    public Key key() {
        return key;
    }

    public boolean isRemoval() {
        return value == null;
    }

    public byte[] value() {
        return requireNonNull(value);
    }

    public byte @Nullable [] valueOrNull() {
        return value;
    }
}
