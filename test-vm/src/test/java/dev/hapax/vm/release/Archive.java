package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.hash.Hashing;
import com.google.common.io.MoreFiles;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;

/**
 * Packs a {@link Specimen} into a small tar.xz, and unpacks it byte for byte.
 *
 * <p>Two files would not compress: each sector of the log has a checksum that depends on its place, and the reserve is
 * random. In the archive they are XORed with those pseudo-random parts, which a second XOR undoes whatever the files
 * hold. {@code SHA256SUMS} is taken before packing and checked after unpacking.
 */
final class Archive {
    private static final String SUMS = "SHA256SUMS";
    private static final int SECTOR_BYTES = 512;
    private static final int LOG_HEADER_BYTES = 4096;
    private static final int LOG_STORE_ID_OFFSET = 16;
    private static final int FILLER_BYTES = 1 << 20;

    private Archive() {}

    /** Leaves the folder masked. */
    static void pack(Path folder, Path archive) throws IOException {
        Files.write(folder.resolve(SUMS), sums(folder));
        toggleMasks(folder);
        // Nothing of the machine goes in: no owner, no time.
        Tool.of("tar", "--sort=name", "--owner=0", "--group=0", "--numeric-owner", "--mtime=@0", "-cJf", archive, ".")
                .env("XZ_OPT", "-6e")
                .in(folder)
                .run()
                .orFail();
    }

    static void unpack(Path archive, Path folder) throws IOException {
        Tool.output("tar", "--no-same-owner", "--touch", "-xJf", archive, "-C", Files.createDirectories(folder));
        toggleMasks(folder);
        assertThat(sums(folder)).as("the files of %s", archive).isEqualTo(Files.readAllLines(folder.resolve(SUMS)));
    }

    /** The id in the header of a log of format 1. */
    static long storeId(ByteBuffer log) {
        return log.getLong(LOG_STORE_ID_OFFSET);
    }

    private static void toggleMasks(Path folder) throws IOException {
        Path log = folder.resolve("store/log/operations");
        ByteBuffer sectors = ByteBuffer.wrap(Files.readAllBytes(log));
        for (int start = LOG_HEADER_BYTES; start + SECTOR_BYTES <= sectors.limit(); start += SECTOR_BYTES) {
            long place = storeId(sectors) + start - LOG_HEADER_BYTES;
            int checksumOffset = start + SECTOR_BYTES - Integer.BYTES;
            sectors.putInt(checksumOffset, sectors.getInt(checksumOffset) ^ Long.hashCode(place * 0x9E3779B97F4A7C15L));
        }
        Files.write(log, sectors.array());

        Path reserve = folder.resolve("store/reserve");
        if (Files.exists(reserve)) {
            byte[] filler = new byte[FILLER_BYTES];
            new SplittableRandom(0).nextBytes(filler);
            byte[] bytes = Files.readAllBytes(reserve);
            for (int offset = 0; offset < bytes.length; offset++) {
                bytes[offset] ^= filler[offset % FILLER_BYTES];
            }
            Files.write(reserve, bytes);
        }
    }

    /** In the form of {@code sha256sum}. */
    private static List<String> sums(Path folder) throws IOException {
        List<String> lines = new ArrayList<>();
        for (Path file : files(folder)) {
            if (!file.endsWith(SUMS)) {
                lines.add(MoreFiles.asByteSource(file).hash(Hashing.sha256()) + "  " + folder.relativize(file));
            }
        }
        return lines;
    }

    /** The regular files below a folder, by name. */
    static List<Path> files(Path folder) throws IOException {
        try (Stream<Path> paths = Files.walk(folder)) {
            return paths.filter(Files::isRegularFile).sorted().toList();
        }
    }
}
