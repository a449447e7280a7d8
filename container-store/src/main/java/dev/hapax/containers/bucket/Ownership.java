package dev.hapax.containers.bucket;

import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Who may write to a bucket: whoever has claimed the highest epoch, with an object {@code writers/EPOCH-STORE-RANDOM}.
 *
 * <p>It needs no conditional write. A writer puts a recovery point, then looks for later claims, and only if there are
 * none deletes what that point does not need. A restore puts its claim, and then looks for the newest point. So either
 * the writer sees the claim, or the restore sees the point; however late a delete arrives, it hits nothing in use.
 */
public final class Ownership {
    /** A file id is its writer's epoch, and then this many bits of a counter. */
    private static final int COUNTER_BITS = 40;

    private static final String FOLDER = "writers/";
    private static final Pattern CLAIM = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}-[0-9a-f]{16}");
    private static final FileHeader HEADER = new FileHeader("HAPAXOWN", 1);

    private final ObjectStore objects;
    private final long storeId;
    private final int epoch;
    private volatile @Nullable String loss;

    private record Claim(int epoch, long storeId) {
        static Claim parse(String name) {
            String[] parts = name.substring(FOLDER.length()).split("-", -1);
            return new Claim(Integer.parseInt(parts[0], 16), Long.parseUnsignedLong(parts[1], 16));
        }
    }

    private Ownership(ObjectStore objects, long storeId, int epoch) {
        this.objects = objects;
        this.storeId = storeId;
        this.epoch = epoch;
    }

    /** Takes a bucket over, from whoever had it. */
    public static Ownership claim(ObjectStore objects, long storeId) throws IOException {
        int epoch = claims(objects).stream().mapToInt(Claim::epoch).max().orElse(-1) + 1;
        String name = String.format("%s%06x-%016x-%016x", FOLDER, epoch, storeId, new SecureRandom().nextLong());
        ByteBuffer content = ByteBuffer.allocate(FileHeader.BYTES);
        HEADER.write(content);
        objects.put(name, content.array());
        // Of two that chose the same epoch, at least the later sees the other.
        long rivalCount =
                claims(objects).stream().filter(claim -> claim.epoch >= epoch).count() - 1;
        if (rivalCount != 0) {
            throw new RefusedException(objects.describe("")
                    + (rivalCount > 0
                            ? " is being taken over by another restore or new store; let that finish"
                            : " does not list an object that it has just stored; Hapax needs consistent listings"));
        }
        return new Ownership(objects, storeId, epoch);
    }

    /** Goes on as the writer whose files have such ids, unless the bucket is another store's or has been taken over. */
    public static Ownership resume(ObjectStore objects, long storeId, long fileId) throws IOException {
        Ownership ownership = new Ownership(objects, storeId, (int) (fileId >> COUNTER_BITS));
        List<Claim> claims = claims(objects);
        if (!claims.contains(new Claim(ownership.epoch, storeId))) {
            throw new RefusedException(
                    objects.describe("") + " does not hold this store; correct s3.url and s3.endpoint");
        }
        ownership.requireNoneLater(claims);
        return ownership;
    }

    /** Asks the bucket, and throws a {@link RefusedException} if it has been taken over. */
    public void confirm() throws IOException {
        requireNotLost();
        List<Claim> claims = claims(objects);
        if (!claims.contains(new Claim(epoch, storeId))) {
            throw new UnavailableException(
                    objects.describe("") + " no longer lists this store's claim; check the gateway and the bucket",
                    null);
        }
        requireNoneLater(claims);
    }

    private void requireNoneLater(List<Claim> claims) throws RefusedException {
        if (claims.stream().anyMatch(claim -> claim.epoch > epoch)) {
            loss = objects.describe("") + " was taken over by `hapax restore`, so this copy of the store is fenced"
                    + " and must not be used again; use the restored store, or restore once more into a new folder";
        }
        requireNotLost();
    }

    /** Throws if an earlier look at the bucket found it taken over. */
    public void requireNotLost() throws RefusedException {
        String message = loss;
        if (message != null) {
            throw new RefusedException(message);
        }
    }

    public boolean isLost() {
        return loss != null;
    }

    private static List<Claim> claims(ObjectStore objects) throws IOException {
        return objects.list(FOLDER).stream()
                .filter(CLAIM.asMatchPredicate())
                .map(Claim::parse)
                .toList();
    }

    public int epoch() {
        return epoch;
    }

    /** The id of this writer's first file. */
    public long firstFileId() {
        return ((long) epoch << COUNTER_BITS) + 1;
    }

    /** The first id that is not this writer's. */
    long endFileId() {
        return (epoch + 1L) << COUNTER_BITS;
    }
}
