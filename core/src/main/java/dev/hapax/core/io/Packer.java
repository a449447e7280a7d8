package dev.hapax.core.io;

import dev.hapax.core.Internal;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.UUID;

/** Builds a record from numbers and bytes. A number takes 7 bits a byte, low bits first; the top bit means more. */
public final class Packer {
    private byte[] bytes;
    private int size;

    public Packer() {
        this(128);
    }

    public Packer(int expectedBytes) {
        bytes = new byte[expectedBytes];
    }

    public Packer number(long value) {
        reserve(10);
        long rest = value;
        while ((rest & ~0x7FL) != 0) {
            bytes[size++] = (byte) (rest | 0x80);
            rest >>>= 7;
        }
        bytes[size++] = (byte) rest;
        return this;
    }

    /** A number that may be negative: the sign goes in the lowest bit. */
    public Packer signed(long value) {
        return number(value << 1 ^ value >> 63);
    }

    public Packer fixed16(short value) {
        reserve(2);
        bytes[size++] = (byte) (value >> 8);
        bytes[size++] = (byte) value;
        return this;
    }

    /** A number that would not shrink, such as a random one. */
    public Packer fixed64(long value) {
        return raw(ByteBuffer.allocate(Long.BYTES).putLong(0, value));
    }

    @Internal
    public Packer uuid(UUID value) {
        return fixed64(value.getMostSignificantBits()).fixed64(value.getLeastSignificantBits());
    }

    /** Bytes, after their count. */
    public Packer bytes(byte[] value) {
        return number(value.length).raw(ByteBuffer.wrap(value));
    }

    public Packer text(String value) {
        return bytes(value.getBytes(StandardCharsets.UTF_8));
    }

    /** The remaining bytes, with no count. The buffer's position is left alone. */
    public Packer raw(ByteBuffer value) {
        reserve(value.remaining());
        value.get(value.position(), bytes, size, value.remaining());
        size += value.remaining();
        return this;
    }

    /** A count, then each run of equal values as its length and its signed value. */
    public Packer runs(long[] values) {
        number(values.length);
        int start = 0;
        for (int end = 1; end <= values.length; end++) {
            if (end == values.length || values[end] != values[start]) {
                number(end - start).signed(values[start]);
                start = end;
            }
        }
        return this;
    }

    public int sizeBytes() {
        return size;
    }

    public byte[] toArray() {
        return Arrays.copyOf(bytes, size);
    }

    /** The bytes so far, not copied. Later additions do not disturb them. */
    public ByteBuffer view() {
        return ByteBuffer.wrap(bytes, 0, size);
    }

    private void reserve(int count) {
        if (size + count > bytes.length) {
            bytes = Arrays.copyOf(bytes, Math.max(size + count, bytes.length * 2));
        }
    }
}
