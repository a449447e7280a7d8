package dev.hapax.engine.offsite;

import dev.hapax.containers.bucket.Ownership;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.containers.bucket.WatchedObjects;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.Crypto;
import dev.hapax.core.crypto.KeySource;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.crypto.WrappedKey;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The wrapped keys in a bucket: each in the object {@code keys/EPOCH-ID}, and again with {@code -2} after that name. A
 * writer has its own, and deletes none of a later epoch, so one that is fenced cannot leave the bucket without a key.
 *
 * <pre>
 * | FileHeader | WrappedKey | CRC32C |
 * </pre>
 */
public final class BucketKeys {
    static final String FOLDER = "keys/";

    private static final Logger LOG = LoggerFactory.getLogger(BucketKeys.class);
    private static final Pattern NAME = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}(-2)?");
    private static final FileHeader HEADER = new FileHeader("HAPAXKEY", 2);
    private static final int BYTES = FileHeader.BYTES + WrappedKey.BYTES + Checksums.BYTES;

    private final ObjectStore objects;
    private final Triage triage;
    private final Ownership ownership;
    private List<WrappedKey> wanted;

    /** Whether the bucket has had those, so that a lack is damage. */
    private boolean stored;

    BucketKeys(ObjectStore objects, Triage triage, Ownership ownership, List<WrappedKey> wanted) {
        this.objects = objects;
        this.triage = triage;
        this.ownership = ownership;
        this.wanted = wanted;
    }

    /** The key of the store in a bucket, if it has one. This changes nothing. */
    public static Optional<StoreKey> unlock(ObjectStore objects, @Nullable KeySource source, Crypto crypto)
            throws IOException {
        Triage triage = new Triage(new WatchedObjects(objects));
        List<WrappedKey> found = new ArrayList<>();
        DamageException damage = null;
        for (String name : names(objects)) {
            try {
                found.add(read(triage, name));
            } catch (DamageException e) {
                damage = e;
            }
        }
        if (found.isEmpty() && damage != null) {
            throw damage;
        }
        if (found.isEmpty() && source != null) {
            throw new RefusedException(objects.describe("") + " holds no key, and so no encrypted store;"
                    + " check the bucket and the prefix, or leave encryption.key-file out");
        }
        return StoreKey.unlock(source, found, crypto, objects.describe(""));
    }

    private static List<String> names(ObjectStore objects) throws IOException {
        return objects.list(FOLDER).stream().filter(NAME.asMatchPredicate()).toList();
    }

    private static WrappedKey read(Triage objects, String name) throws IOException {
        ByteBuffer content = ByteBuffer.wrap(objects.require(name, BYTES));
        HEADER.verify(content, objects.describe(name));
        WrappedKey key =
                content.limit() == BYTES && Checksums.holds(content, 0, BYTES) ? WrappedKey.read(content) : null;
        if (key == null) {
            throw new DamageException(objects.describe(name), "it fails its checksum");
        }
        return key;
    }

    /** Makes these the bucket's only keys. If that fails, the next {@link #mend} goes on with it. */
    synchronized void replace(List<WrappedKey> keys) throws IOException {
        wanted = keys;
        stored = false;
        mend();
    }

    /** Puts the objects that are lacking, deletes all others, and returns the damage, a line each. */
    synchronized List<String> mend() throws IOException {
        if (wanted.isEmpty()) {
            return List.of();
        }
        List<String> listed = names(objects);
        // After the listing and before any change: that order is what fences this writer.
        ownership.confirm();
        List<String> damage = new ArrayList<>();
        Set<String> needed = new HashSet<>();
        for (WrappedKey key : wanted) {
            for (String name : namesOf(key)) {
                needed.add(name);
                Optional<String> fault = faultOf(name, key);
                if (fault.isPresent()) {
                    put(name, key);
                    fault.filter(line -> stored).ifPresent(damage::add);
                }
            }
        }
        for (String name : listed) {
            if (!needed.contains(name) && name.compareTo(name(ownership.epoch() + 1, 0)) < 0) {
                triage.delete(name);
            }
        }
        damage.forEach(line -> LOG.warn("{}; wrote it again", line));
        stored = true;
        return damage;
    }

    private Optional<String> faultOf(String name, WrappedKey key) throws IOException {
        triage.forget(name);
        try {
            return read(triage, name).equals(key)
                    ? Optional.empty()
                    : Optional.of(objects.describe(name) + " is damaged: it holds another key");
        } catch (DamageException e) {
            return Optional.of(String.valueOf(e.getMessage()));
        }
    }

    private void put(String name, WrappedKey key) throws IOException {
        ByteBuffer content = ByteBuffer.allocate(BYTES);
        HEADER.write(content);
        key.write(content);
        Checksums.append(content, 0);
        objects.put(name, content.array());
    }

    private List<String> namesOf(WrappedKey key) {
        String name = name(ownership.epoch(), key.id());
        return List.of(name, name + "-2");
    }

    private static String name(int epoch, long id) {
        return String.format("%s%06x-%016x", FOLDER, epoch, id);
    }
}
