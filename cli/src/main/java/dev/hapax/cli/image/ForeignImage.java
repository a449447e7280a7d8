package dev.hapax.cli.image;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Optional;

/**
 * An image that is not raw.
 *
 * @param format as {@code qemu-img -f} spells it
 * @param sizeBytes of the disk inside, or 0 if the start of the file does not say
 */
public record ForeignImage(String format, long sizeBytes) {
    private static final int HEADER_BYTES = 68;

    /** The text before it depends on who wrote the file. */
    private static final int VDI_MAGIC_AT = 64;

    public static Optional<ForeignImage> recognise(ByteBuffer start) {
        byte[] header = new byte[HEADER_BYTES];
        start.get(start.position(), header, 0, Math.min(header.length, start.remaining()));
        String magic = new String(header, StandardCharsets.ISO_8859_1);
        ByteBuffer fields = ByteBuffer.wrap(header);
        if (magic.startsWith("QFI\u00fb")) {
            return Optional.of(new ForeignImage(fields.getInt(4) == 1 ? "qcow" : "qcow2", fields.getLong(24)));
        }
        if (magic.startsWith("KDMV")) {
            return Optional.of(new ForeignImage(
                    "vmdk", fields.order(ByteOrder.LITTLE_ENDIAN).getLong(12) * 512));
        }
        if (magic.startsWith("\u007f\u0010\u00da\u00be", VDI_MAGIC_AT)) {
            return Optional.of(new ForeignImage("vdi", 0));
        }
        return Map.of(
                        "# Disk DescriptorFile", "vmdk",
                        "vhdxfile", "vhdx",
                        "conectix", "vpc",
                        "QED\0", "qed",
                        "WithoutFreeSpace", "parallels",
                        "WithouFreSpacExt", "parallels")
                .entrySet()
                .stream()
                .filter(known -> magic.startsWith(known.getKey()))
                .findFirst()
                .map(known -> new ForeignImage(known.getValue(), 0));
    }
}
