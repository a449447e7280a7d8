package dev.hapax.iscsi.scsi;

import com.google.common.hash.Hashing;
import dev.hapax.core.device.DeviceInfo;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;

/** INQUIRY: the standard data and the pages of vital product data. */
final class Inquiry {
    private static final String VENDOR = "HAPAX   ";
    private static final String PRODUCT_AND_REVISION = "Volume          0001";
    private static final byte[] PAGES = HexFormat.of().parseHex("008083b0b1b2");
    /** SAM-5, iSCSI, SPC-4 and SBC-3. */
    private static final byte[] VERSIONS = HexFormat.of().parseHex("00a00960046004c0");

    private static final int DESIGNATOR_BYTES = 16;
    private static final int BLOCK_PAGE_BYTES = 0x3c;

    private Inquiry() {}

    static void run(Request request) throws ScsiException {
        Cdb cdb = request.cdb();
        boolean vital = cdb.flag(0x01);
        if (!vital && cdb.u8(2) != 0) {
            throw ScsiException.invalidField(2);
        }
        boolean exists = request.command().unitExists();
        if (vital && !exists) {
            throw new ScsiException(Sense.LOGICAL_UNIT_NOT_SUPPORTED);
        }
        ByteBuffer data = vital ? page(cdb.u8(2), request.device().info()) : standard();
        if (!exists) {
            data.put(0, (byte) 0x7f);
        }
        request.reply(data);
    }

    /**
     * The disk's world-wide name. It has the 16-byte NAA form, with the bit that marks a company id as locally
     * assigned, and 122 bits that depend on the device's identity alone.
     */
    static ByteBuffer designator(DeviceInfo info) {
        byte[] name = Hashing.sha256()
                .hashString(info.identity().toString(), StandardCharsets.US_ASCII)
                .asBytes();
        name[0] = (byte) (0x60 | (name[0] & 0x0f));
        name[1] = (byte) (0x20 | (name[1] & 0xcf));
        return ByteBuffer.wrap(name, 0, DESIGNATOR_BYTES).slice();
    }

    private static ByteBuffer standard() {
        ByteBuffer data = ByteBuffer.allocate(74);
        data.put(2, (byte) 0x06); // SPC-4
        data.put(3, (byte) 0x12); // hierarchical LUNs, response format 2
        data.put(4, (byte) (data.capacity() - 5));
        data.put(5, (byte) 0x08); // EXTENDED COPY
        data.put(7, (byte) 0x02); // command queuing
        return data.put(8, ascii(VENDOR + PRODUCT_AND_REVISION)).put(58, VERSIONS);
    }

    private static ByteBuffer page(int code, DeviceInfo info) throws ScsiException {
        byte[] body = switch (code) {
            case 0x00 -> PAGES;
            case 0x80 -> ascii(serial(info));
            case 0x83 -> identification(info);
            case 0xb0 -> blockLimits();
            case 0xb1 -> characteristics();
            case 0xb2 -> provisioning();
            default -> throw ScsiException.invalidField(2);
        };
        return ByteBuffer.allocate(4 + body.length)
                .putShort((short) code)
                .putShort((short) body.length)
                .put(body)
                .flip();
    }

    private static String serial(DeviceInfo info) {
        return info.identity().toString().replace("-", "");
    }

    /** The target's name is left out, because it changes with the volume's. */
    private static byte[] identification(DeviceInfo info) {
        byte[] vendorId = ascii(VENDOR + serial(info));
        return ByteBuffer.allocate(4 + DESIGNATOR_BYTES + 4 + vendorId.length + 8)
                .putInt(0x01030000 | DESIGNATOR_BYTES) // binary, of the unit, NAA
                .put(designator(info))
                .putInt(0x02010000 | vendorId.length) // ASCII, of the unit, by vendor
                .put(vendorId)
                .putInt(0x51940004) // iSCSI, binary, of the port, relative
                .putInt(1)
                .array();
    }

    private static byte[] blockLimits() {
        int physicalBlock = 1 << Limits.PHYSICAL_BLOCK_EXPONENT;
        return ByteBuffer.allocate(BLOCK_PAGE_BYTES)
                .put((byte) 0x01) // WSNZ: a WRITE SAME of no blocks does not mean all of them
                .put((byte) Limits.MAX_COMPARE_AND_WRITE_BLOCKS)
                .putShort((short) physicalBlock)
                .putInt(Limits.MAX_TRANSFER_BLOCKS)
                .putInt(Limits.OPTIMAL_TRANSFER_BLOCKS)
                .putInt(0) // any length may be prefetched
                .putInt(Limits.MAX_UNMAP_BLOCKS)
                .putInt(Limits.MAX_UNMAP_DESCRIPTORS)
                .putInt(physicalBlock)
                .putInt(0x80000000) // unmap granules start at block 0
                .putLong(Limits.MAX_WRITE_SAME_BLOCKS)
                .array();
    }

    /** Not rotating, so that no host defragments the disk. */
    private static byte[] characteristics() {
        return ByteBuffer.allocate(BLOCK_PAGE_BYTES).putShort((short) 1).array();
    }

    /** Thin; UNMAP and both WRITE SAMEs unmap; unmapped blocks read as zeroes. */
    private static byte[] provisioning() {
        return new byte[] {0, (byte) 0xe4, 0x02, 0};
    }

    private static byte[] ascii(String text) {
        return text.getBytes(StandardCharsets.US_ASCII);
    }
}
