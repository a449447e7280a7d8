package dev.hapax.testkit.iscsi;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;

/** Commands in hexadecimal, with trailing zeroes left out, and those that need a parameter list. */
public final class Cdbs {
    public static final String TEST_UNIT_READY = "00";

    private Cdbs() {}

    public static byte[] bytes(String hex) {
        return HexFormat.of().parseHex(hex.replace(" ", ""));
    }

    public static String read(long address, int blockCount) {
        return String.format("88 00 %016x %08x", address, blockCount);
    }

    public static String write(long address, int blockCount) {
        return String.format("8a 00 %016x %08x", address, blockCount);
    }

    /** PERSISTENT RESERVE OUT. Returns {@link Reply#result}. */
    public static String reserveOut(RawInitiator host, int action, int type, long key, long actionKey)
            throws IOException {
        byte[] list = ByteBuffer.allocate(24).putLong(key).putLong(actionKey).array();
        return host.write(String.format("5f %02x %02x 0000 00000018", action, type), list)
                .result();
    }

    /** PERSISTENT RESERVE IN. */
    public static ByteBuffer reserveIn(RawInitiator host, int action) throws IOException {
        return host.read(String.format("5e %02x 0000000000 ffff", action), 0xffff)
                .good();
    }

    /** The first designation descriptor of the device identification page. */
    public static byte[] designator(RawInitiator host) throws IOException {
        return Arrays.copyOfRange(host.read("12 01 83 00ff", 255).good().array(), 4, 24);
    }

    /** EXTENDED COPY with list id 7 and one segment. Returns {@link Reply#result}. */
    public static String copy(
            RawInitiator host, byte[] from, long fromAddress, byte[] to, long toAddress, int blockCount)
            throws IOException {
        ByteBuffer list =
                ByteBuffer.allocate(108).putInt(0x07000040).putLong(28).putInt(0);
        for (byte[] designator : List.of(from, to)) {
            list.putInt(0xe4000000).put(designator).putLong(512);
        }
        list.putInt(0x02000018)
                .putInt(1)
                .putInt(blockCount)
                .putLong(fromAddress)
                .putLong(toAddress);
        return host.write("83 00 0000000000000000 0000006c", list.array()).result();
    }
}
