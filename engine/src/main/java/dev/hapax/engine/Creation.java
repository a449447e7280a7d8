package dev.hapax.engine;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.commit.Stamp;
import dev.hapax.engine.offsite.Adoption;
import dev.hapax.engine.offsite.BucketKeys;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.Optional;

/** Makes the files of a store in claimed folders: of a new one, or of one from the recovery point in its bucket. */
record Creation(StoreSettings settings, Environment environment, StoreFolders folders) {
    void run(boolean restore) throws IOException {
        BucketSettings bucket = settings.bucket();
        long newStoreId = folders.earlierStoreId().orElse(environment.newStoreId());
        if (bucket == null) {
            checkArgument(!restore, "a restore needs a bucket");
            folders.create(newStoreId, environment.newNonce(), newKey(), () -> createFiles(tree -> {}));
            return;
        }
        try (ObjectStore objects = environment.buckets().connect(bucket.address())) {
            Optional<StoreKey> key =
                    restore ? BucketKeys.unlock(objects, settings.key(), environment.crypto()) : newKey();
            Adoption adoption = new Adoption(objects, StoreKey.encryptionOf(key), restore);
            folders.create(
                    adoption.check(settings.fingerprint()).orElse(newStoreId),
                    environment.newNonce(),
                    key,
                    () -> createFiles(tree -> adoption.adopt(folders.storeId(), tree)));
        }
    }

    private Optional<StoreKey> newKey() throws IOException {
        return StoreKey.generate(settings.key(), environment.crypto());
    }

    private interface TreeFiller {
        void fill(Tree tree) throws IOException;
    }

    private void createFiles(TreeFiller filler) throws IOException {
        BucketMedium.format(environment.disk(), settings.containersFolder(), settings.bucket() != null);
        folders.log().create(environment.tuning().logBytes());
        try (Stamp stamp = new Stamp(environment.disk(), settings.containersFolder(), folders.storeId())) {
            stamp.begin(0, true);
        }
        try (Tree tree = Tree.create(
                folders.treeFiles(environment, damage -> {}),
                environment.tuning().cacheBytes())) {
            for (Row row : Tables.initialRows()) {
                tree.apply(row);
            }
            filler.fill(tree);
            tree.commit();
        }
    }
}
