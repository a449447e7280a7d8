package dev.hapax.engine;

import dev.hapax.testkit.SimulatedDisk;

/**
 * What a crash left, and how it came about.
 *
 * @param bucket null for a store without one
 * @param created false while there may be no store yet
 * @param indexInDoubt whether a fault or a rebuild may have left the chunk index unusable; a crash alone must not
 * @param nesting how many crashes in a row led here
 */
record CrashState(
        String story,
        SimulatedDisk disk,
        BucketHistory bucket,
        Promises promises,
        boolean created,
        boolean indexInDoubt,
        int nesting) {
    CrashState copy(String sequel, long seed) {
        return new CrashState(
                story + sequel,
                disk.imageAfterKill(seed),
                bucketImage(seed),
                promises.fork(seed),
                created,
                indexInDoubt,
                nesting);
    }

    /** The same state, as the start of a new story. */
    CrashState retold(String newStory) {
        return new CrashState(newStory, disk, bucket, promises, created, indexInDoubt, 0);
    }

    BucketHistory bucketImage(long seed) {
        return bucket == null ? null : bucket.image(seed);
    }
}
