package dev.hapax.blockindex;

import dev.hapax.core.Internal;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Disk;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.LongSupplier;

/**
 * Where a {@link Tree} is kept.
 *
 * @param paths the first copy, from which pages are read, and perhaps a second
 * @param commitIds random numbers, none of them 0
 * @param corrected hears of damage that the other copy made up for
 */
@Internal
public record TreeFiles(
        Disk disk,
        List<Path> paths,
        long storeId,
        LongSupplier commitIds,
        Consumer<String> corrected,
        Encryption encryption) {
    static TreeFiles single(Disk disk, Path path, long storeId) {
        SecureRandom random = new SecureRandom();
        return new TreeFiles(disk, List.of(path), storeId, () -> random.nextLong() | 1, damage -> {}, Encryption.NONE);
    }

    /** Hears of a bad page that the other copy has, and of whether it was also put right on the disk. */
    @FunctionalInterface
    public interface Listener {
        void found(String damage, boolean written);
    }

    /** The journal that goes with a copy. */
    public static Path journalOf(Path copy) {
        return copy.resolveSibling(copy.getFileName() + ".journal");
    }

    /** Where a copy is rebuilt. */
    static Path draftOf(Path copy) {
        return copy.resolveSibling(copy.getFileName() + ".new");
    }

    TreeFiles drafts() {
        return new TreeFiles(
                disk, paths.stream().map(TreeFiles::draftOf).toList(), storeId, commitIds, corrected, encryption);
    }

    /** The two copies are not of the same commit, and no crash explains it. */
    public static final class DisagreementException extends IOException {
        private static final long serialVersionUID = 1;

        private final boolean firstBehind;

        DisagreementException(List<Path> paths, boolean firstBehind) {
            super(paths.get(0) + " and " + paths.get(1) + " differ");
            this.firstBehind = firstBehind;
        }

        /** Whether the first has had fewer commits. */
        public boolean isFirstBehind() {
            return firstBehind;
        }
    }
}
