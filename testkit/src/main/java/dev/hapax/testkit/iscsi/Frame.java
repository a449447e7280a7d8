package dev.hapax.testkit.iscsi;

import com.google.common.hash.Hashing;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A PDU, with fields at the offsets of RFC 7143. */
public record Frame(ByteBuffer header, ByteBuffer data) {
    public static Frame of(int opcode, int flags) {
        return new Frame(ByteBuffer.allocate(48).put(0, (byte) opcode).put(1, (byte) flags), ByteBuffer.allocate(0));
    }

    public Frame set(int offset, int value) {
        header.putInt(offset, value);
        return this;
    }

    public Frame with(byte[] bytes) {
        return new Frame(header, ByteBuffer.wrap(bytes));
    }

    public Frame withKeys(List<String> pairs) {
        return with(pairs.stream()
                .map(pair -> pair + "\0")
                .collect(Collectors.joining())
                .getBytes(StandardCharsets.UTF_8));
    }

    public int opcode() {
        return octet(0);
    }

    public int flags() {
        return octet(1);
    }

    public int octet(int offset) {
        return Byte.toUnsignedInt(header.get(offset));
    }

    public int word(int offset) {
        return header.getInt(offset);
    }

    public int tag() {
        return word(16);
    }

    public int loginStatus() {
        return word(36) >>> 16;
    }

    public List<String> keys() {
        return Stream.of(new String(bytesOf(data), StandardCharsets.UTF_8).split("\0", -1))
                .filter(pair -> !pair.isEmpty())
                .toList();
    }

    /** The value of a key that must be there. */
    public String value(String key) {
        return keys().stream()
                .filter(pair -> pair.startsWith(key + "="))
                .map(pair -> pair.substring(key.length() + 1))
                .findFirst()
                .orElseThrow(() -> new AssertionError("No " + key + " in " + keys()));
    }

    public byte[] encode(boolean digests) {
        header.putInt(4, octet(4) << 24 | data.limit());
        byte[] padded = Arrays.copyOf(bytesOf(data), (data.limit() + 3) & ~3);
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        for (byte[] part : List.of(bytesOf(header), padded)) {
            out.writeBytes(part);
            if (digests && part.length > 0) {
                out.writeBytes(digest(part));
            }
        }
        return out.toByteArray();
    }

    private static byte[] bytesOf(ByteBuffer buffer) {
        byte[] bytes = new byte[buffer.limit()];
        buffer.get(0, bytes);
        return bytes;
    }

    static byte[] digest(byte[] bytes) {
        return Hashing.crc32c().hashBytes(bytes).asBytes();
    }
}
