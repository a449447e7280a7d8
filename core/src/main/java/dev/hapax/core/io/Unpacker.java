package dev.hapax.core.io;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.Internal;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.UUID;

/** Reads what a {@link Packer} built. Malformed input is an {@link IllegalArgumentException}. */
public final class Unpacker {
    private final byte[] bytes;
    private final int end;
    private int position;

    public Unpacker(byte[] bytes) {
        this(bytes, 0, bytes.length);
    }

    @Internal
    public Unpacker(byte[] bytes, int from, int to) {
        this.bytes = bytes;
        this.position = from;
        this.end = to;
    }

    public boolean hasMore() {
        return position < end;
    }

    public long number() {
        long value = 0;
        for (int shift = 0; shift < Long.SIZE; shift += 7) {
            int next = nextByte();
            value |= (long) (next & 0x7F) << shift;
            if (next < 0x80) {
                return value;
            }
        }
        throw new IllegalArgumentException("a number does not end");
    }

    /** A number from 0 to {@code max}. */
    public int upTo(int max) {
        long value = number();
        checkArgument(value >= 0 && value <= max, "%s is not between 0 and %s", value, max);
        return (int) value;
    }

    public long signed() {
        long value = number();
        return value >>> 1 ^ -(value & 1);
    }

    public short fixed16() {
        return (short) (nextByte() << 8 | nextByte());
    }

    public long fixed64() {
        return raw(Long.BYTES).getLong();
    }

    @Internal
    public UUID uuid() {
        return new UUID(fixed64(), fixed64());
    }

    /** All that is left, not copied. */
    @Internal
    public ByteBuffer rest() {
        return raw(end - position);
    }

    public byte[] bytes() {
        int count = upTo(bytes.length);
        skip(count);
        return Arrays.copyOfRange(bytes, position - count, position);
    }

    public String text() {
        return new String(bytes(), StandardCharsets.UTF_8);
    }

    /** The next bytes, not copied. */
    public ByteBuffer raw(int count) {
        skip(count);
        return ByteBuffer.wrap(bytes, position - count, count).slice();
    }

    public long[] runs(int maxCount) {
        long[] values = new long[upTo(maxCount)];
        int start = 0;
        while (start < values.length) {
            int end = start + upTo(values.length - start);
            Arrays.fill(values, start, end, signed());
            start = end;
        }
        return values;
    }

    private int nextByte() {
        skip(1);
        return bytes[position - 1] & 0xFF;
    }

    private void skip(int count) {
        checkArgument(count <= end - position, "the record ends early");
        position += count;
    }
}
