package dev.hapax.containers.bucket;

import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Who may write to a bucket: whoever has claimed the highest epoch, with an object {@code writers/EPOCH-STORE-RANDOM}.
 *
 * <p>It needs no conditional write. A writer puts a recovery point, then looks for later claims, and only if there are
 * none deletes what that point does not need. A restore puts its claim, and then looks for the newest point. So either
 * the writer sees the claim, or the restore sees the point; however late a delete arrives, it hits nothing in use.
 *
 * <p>Nothing rests on one object: a recovery point's name shows its writer's epoch as a claim does, and a writer whose
 * claim is lost makes it again. Only the name of a claim is ever read.
 */
public final class Ownership {
    /** A file id is its writer's epoch, and then this many bits of a counter. */
    private static final int COUNTER_BITS = 40;

    /** What the names of recovery points start with. Their writer's epoch comes next. */
    @Internal
    public static final String POINT_FOLDER = "points/";

    static final String FOLDER = "writers/";

    private static final Logger LOG = LoggerFactory.getLogger(Ownership.class);
    private static final Pattern POINT = Pattern.compile(POINT_FOLDER + "([0-7][0-9a-f]{5})-[0-9a-f]{16}(-2)?");
    private static final Pattern CLAIM = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}-[0-9a-f]{16}");
    private static final FileHeader HEADER = new FileHeader("HAPAXOWN", 1);

    private final ObjectStore objects;
    private final long storeId;
    private final int epoch;
    private final Witness witness;
    private final boolean readOnly;
    private volatile @Nullable String loss;

    /** Stands in for a claim that is lost. */
    @Internal
    @FunctionalInterface
    public interface Witness {
        /** Whether the bucket has a recovery point of this store, from this epoch or a later one. */
        boolean hasPointSince(int epoch) throws IOException;
    }

    private record Claim(int epoch, long storeId) {
        static Claim parse(String name) {
            String[] parts = name.substring(FOLDER.length()).split("-", -1);
            return new Claim(Integer.parseInt(parts[0], 16), Long.parseUnsignedLong(parts[1], 16));
        }
    }

    private Ownership(ObjectStore objects, long storeId, int epoch, Witness witness, boolean readOnly) {
        this.readOnly = readOnly;
        this.objects = objects;
        this.storeId = storeId;
        this.epoch = epoch;
        this.witness = witness;
    }

    /** Takes a bucket over, from whoever had it. */
    public static Ownership claim(ObjectStore objects, long storeId) throws IOException {
        int epoch = lastEpoch(objects, claims(objects)) + 1;
        Ownership ownership = new Ownership(objects, storeId, epoch, since -> false, false);
        ownership.putClaim();
        // Of two that chose the same epoch, at least the later sees the other.
        long rivalCount =
                claims(objects).stream().filter(claim -> claim.epoch >= epoch).count() - 1;
        if (rivalCount != 0) {
            throw new RefusedException(objects.describe("")
                    + (rivalCount > 0
                            ? " is being taken over by another restore or new store; let that finish"
                            : " does not list an object that it has just stored; Hapax needs consistent listings"));
        }
        return ownership;
    }

    private void putClaim() throws IOException {
        String name = String.format("%s%06x-%016x-%016x", FOLDER, epoch, storeId, new SecureRandom().nextLong());
        ByteBuffer content = ByteBuffer.allocate(FileHeader.BYTES);
        HEADER.write(content);
        objects.put(name, content.array());
    }

    /** Goes on as the writer whose files have such ids, unless the bucket is another store's or has been taken over. */
    public static Ownership resume(ObjectStore objects, long storeId, long fileId) throws IOException {
        return resume(objects, storeId, fileId, since -> false, false);
    }

    /** The same, and it outlives the loss of its claim. One that only reads needs no claim, and is not fenced. */
    @Internal
    public static Ownership resume(ObjectStore objects, long storeId, long fileId, Witness witness, boolean readOnly)
            throws IOException {
        Ownership ownership = new Ownership(objects, storeId, (int) (fileId >> COUNTER_BITS), witness, readOnly);
        if (!ownership.findClaim()) {
            throw new RefusedException(
                    objects.describe("") + " does not hold this store; correct s3.url and s3.endpoint");
        }
        if (readOnly && lastEpoch(objects, claims(objects)) > ownership.epoch) {
            LOG.warn(
                    "{} was taken over by `hapax restore`; what the new store has deleted cannot be read",
                    objects.describe(""));
        }
        return ownership;
    }

    /** Asks the bucket, and throws a {@link RefusedException} if it has been taken over. */
    public void confirm() throws IOException {
        requireNotLost();
        if (!findClaim()) {
            throw new UnavailableException(
                    objects.describe("") + " no longer lists this store's claim; check the gateway and the bucket",
                    null);
        }
    }

    /** Returns false if nothing shows that the bucket is this store's, and throws if it has been taken over. */
    private boolean findClaim() throws IOException {
        Claim own = new Claim(epoch, storeId);
        List<Claim> claims = claims(objects);
        if (readOnly) {
            return claims.contains(own) || witness.hasPointSince(epoch);
        }
        if (!claims.contains(own) && witness.hasPointSince(epoch)) {
            requireNoneLater(claims);
            LOG.warn("{} has lost this store's claim; writing it again", objects.describe(FOLDER));
            putClaim();
            // A listing that lacked one claim may have lacked another.
            claims = claims(objects);
        }
        if (!claims.contains(own)) {
            return false;
        }
        requireNoneLater(claims);
        return true;
    }

    private void requireNoneLater(List<Claim> claims) throws IOException {
        if (lastEpoch(objects, claims) > epoch) {
            loss = objects.describe("") + " was taken over by `hapax restore`, so this copy of the store is fenced"
                    + " and must not be used again; use the restored store, or restore once more into a new folder"
                    + " (`hapax serve --read-only` still reads what is left of this one)";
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

    /** The highest epoch of any claim or recovery point, or -1. */
    private static int lastEpoch(ObjectStore objects, List<Claim> claims) throws IOException {
        IntStream ofPoints = objects.list(POINT_FOLDER).stream()
                .map(POINT::matcher)
                .filter(Matcher::matches)
                .mapToInt(name -> Integer.parseInt(name.group(1), 16));
        return IntStream.concat(claims.stream().mapToInt(Claim::epoch), ofPoints)
                .max()
                .orElse(-1);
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
