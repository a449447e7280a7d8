package dev.hapax.engine.offsite;

import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.Ownership;
import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Labels;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.Tables;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.util.List;
import java.util.OptionalLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Gives a bucket to a store that is being made: an unused prefix to a new store, a used one to a restored store. */
public final class Adoption {
    private static final Logger LOG = LoggerFactory.getLogger(Adoption.class);

    private final ObjectStore objects;
    private final Encryption encryption;
    private final PointReader reader;
    private final boolean restore;

    public Adoption(ObjectStore objects, Encryption encryption, boolean restore) {
        this.encryption = encryption;
        this.objects = objects;
        this.reader = new PointReader(objects, encryption);
        this.restore = restore;
    }

    /** Refuses a bucket that will not do, with nothing changed. For a restore it returns the store's id. */
    public OptionalLong check(FingerprintKind fingerprint) throws IOException {
        if (!restore) {
            requireUnused();
            return OptionalLong.empty();
        }
        RecoveryPoint.Identity store = reader.newestHead().store();
        if (store.fingerprint() != fingerprint) {
            throw new RefusedException("`fingerprint` cannot change after a store is created; leave it at \""
                    + Labels.of(store.fingerprint()) + "\"");
        }
        return OptionalLong.of(store.storeId());
    }

    /** Claims the bucket, and makes a new tree its writer's. The caller commits it. */
    public void adopt(long storeId, Tree tree) throws IOException {
        if (restore) {
            restore(storeId, tree);
        } else {
            Ownership ownership = Ownership.claim(objects, storeId);
            requireUnused();
            tree.apply(startingAt(Checkpoint.FIRST, ownership).row());
        }
    }

    private void requireUnused() throws IOException {
        for (String folder : List.of(RecoveryPoint.FOLDER, BucketMedium.OBJECT_FOLDER, BucketKeys.FOLDER)) {
            if (!objects.listPage(folder, "").names().isEmpty()) {
                throw new RefusedException(
                        objects.describe("")
                                + " holds a store already; give each store a prefix of its own, or take that one over with `hapax restore`");
            }
        }
    }

    /** The settings that the newest recovery point has kept. */
    public static String savedSettings(ObjectStore objects, Encryption encryption) throws IOException {
        return new PointReader(objects, encryption).newestHead().settings();
    }

    private void restore(long storeId, Tree tree) throws IOException {
        // A claim fences the old folder for good, so a restore that cannot succeed must not make one.
        requireStore(storeId, reader.choose().point());
        Ownership ownership = Ownership.claim(objects, storeId);
        try {
            takeOver(ownership, storeId, tree);
        } catch (UnavailableException e) {
            throw new UnavailableException(
                    e.getMessage() + "; the old store is fenced already, so run the restore again", e);
        }
    }

    private void takeOver(Ownership ownership, long storeId, Tree tree) throws IOException {
        PointReader.Choice choice;
        try {
            // Only a point that is found after the claim is safe from the old writer's deletes.
            choice = reader.choose();
            requireStore(storeId, choice.point());
            for (Segment segment : choice.point().segments()) {
                for (Row row : reader.read(segment)) {
                    tree.apply(row);
                }
                tree.commit();
            }
        } catch (DamageException e) {
            ownership.confirm();
            throw e;
        }
        RecoveryPoint point = choice.point();
        List<String> damage = reader.damage(choice);
        damage.forEach(line -> LOG.warn("{}", line));
        if (!damage.isEmpty()) {
            // A tree that is ahead of its point gets a fresh base.
            tree.apply(new Row(
                    Tables.VERSION, new Packer().number(point.version() + 1).toArray()));
        }
        Checkpoint last = Checkpoint.read(tree);
        tree.apply(startingAt(last, ownership).row());
        // The files of a newer point that could not be read are not garbage for certain.
        long keptBefore =
                choice.lacksWrites() ? ownership.firstFileId() : last.next().fileId();
        point.adoptedBy(ownership.epoch(), new RecoveryPoint.FileRange(keptBefore, ownership.firstFileId()))
                .put(objects, encryption);
    }

    private void requireStore(long storeId, RecoveryPoint point) throws RefusedException {
        if (point.store().storeId() != storeId) {
            throw new RefusedException("the folder holds the beginnings of another store than that in "
                    + objects.describe("") + "; empty it, or restore into a new folder");
        }
    }

    /** A checkpoint, for an empty log and a new writer's file ids. */
    private static Checkpoint startingAt(Checkpoint last, Ownership ownership) {
        return new Checkpoint(
                OperationsLog.FIRST_POSITION,
                last.recordNumber(),
                new ContainerStore.NextIds(last.next().containerId(), ownership.firstFileId()),
                last.epochSeconds());
    }
}
