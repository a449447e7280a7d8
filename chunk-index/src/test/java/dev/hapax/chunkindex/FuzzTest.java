package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import dev.hapax.chunkindex.hash.BucketPages;
import dev.hapax.chunkindex.shared.LogPages;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.testkit.Fuzz;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Bytes that pass their checksums but make no sense are damage, never a crash, a hang or a huge allocation. */
class FuzzTest {
    @Test
    @Tag("heavy")
    void pagesAndManifestsOfAnyContentAreReadOrRefused() throws IOException {
        Fuzz.run(
                Target.class,
                IntStream.range(0, Target.VARIANTS.size())
                        .mapToObj(variant -> new byte[] {1, 2, 3, 4, 5, 6, 7, 8, 0, (byte) variant})
                        .toList());
    }

    /** Overwrites some bytes of one file of a sound index, mends the checksums, and uses the index. */
    public static final class Target {
        static final List<Variant> VARIANTS = List.of(
                Variant.HASH,
                Variant.FLASHSTORE,
                Variant.FLASHSTORE_BUDGET,
                Variant.BLOOMSTORE,
                Variant.BUFFERHASH,
                Variant.LEVELS);

        private static final int KEY_COUNT = 3000;
        private static final Map<Variant, SimulatedDisk> SOUND = new EnumMap<>(Variant.class);

        public static void fuzzerTestOneInput(FuzzedDataProvider input) throws IOException {
            Variant variant = input.pickValue(VARIANTS);
            SimulatedDisk disk = sound(variant).imageAfterKill(1);
            Path file = input.consumeBoolean()
                    ? Variant.FOLDER.resolve("manifest")
                    : input.pickValue(disk.files(Variant.FOLDER));
            ByteBuffer content = disk.readAll(file);
            if (file.endsWith("manifest")) {
                overwrite(content, FileHeader.BYTES, content.limit() - Checksums.BYTES, input);
                Checksums.append(content.position(content.limit() - Checksums.BYTES), 0);
            } else {
                corruptPage(content, file, variant, input);
            }
            disk.replace(file, content.rewind());
            try (ChunkIndex index = variant.open(disk)) {
                for (int number = 0; number < KEY_COUNT; number += 40) {
                    index.get(Variant.key(number));
                    index.remove(Variant.key(number + 1), Variant.address(number + 1));
                }
                Variant.fill(index, KEY_COUNT, KEY_COUNT + 400);
                index.sync(2);
            } catch (DamageException e) {
                assertThat(e).hasMessageContaining(" is damaged: ");
            }
        }

        private static void corruptPage(ByteBuffer content, Path file, Variant variant, FuzzedDataProvider input) {
            int page = input.consumeInt(1, content.limit() / PageFile.PAGE_BYTES - 1);
            int start = page * PageFile.PAGE_BYTES;
            long place = Long.parseLong(file.getFileName().toString().replace(".pages", "")) << 32 | (page - 1);
            boolean isBucket = BucketPages.isSound(content, start, place);
            assertThat(isBucket || LogPages.isSound(content, page, place))
                    .as("%s of %s", file, variant)
                    .isTrue();
            overwrite(content, start, start + PageFile.PAGE_BYTES, input);
            if (isBucket) {
                BucketPages.seal(content, start, place);
            } else {
                LogPages.seal(content, page, place);
            }
        }

        private static void overwrite(ByteBuffer content, int from, int to, FuzzedDataProvider input) {
            while (input.remainingBytes() > 0) {
                int offset = input.consumeInt(from, to - 1);
                content.put(offset, input.consumeBytes(Math.min(to - offset, input.consumeInt(1, 64))));
            }
        }

        private static SimulatedDisk sound(Variant variant) throws IOException {
            if (!SOUND.containsKey(variant)) {
                SOUND.put(variant, new SimulatedDisk(1));
                try (ChunkIndex index = variant.open(SOUND.get(variant))) {
                    Variant.fill(index, 0, KEY_COUNT + 90);
                    index.sync(1);
                }
            }
            return SOUND.get(variant);
        }
    }
}
