package dev.hapax.engine;

import dev.hapax.testkit.SimulatedDisk;

/**
 * What a crash left, and how it came about.
 *
 * @param bucket null for a store without one
 * @param created false while there may be no store yet
 * @param indexInDoubt whether a fault or a rebuild may have left the chunk index unusable; a crash alone must not
 * @param powerLost whether the power has been cut since the promises were last verified, and not only the process killed
 * @param harmed whether files have been damaged, or are of format 1
 * @param nesting how many crashes in a row led here
 */
record CrashState(
        String story,
        SimulatedDisk disk,
        BucketHistory bucket,
        Promises promises,
        boolean created,
        boolean indexInDoubt,
        boolean powerLost,
        boolean harmed,
        int nesting) {
    CrashState copy(String sequel, long seed) {
        return new CrashState(
                story + sequel,
                disk.imageAfterKill(seed),
                bucketImage(seed),
                promises.fork(seed),
                created,
                indexInDoubt,
                powerLost,
                harmed,
                nesting);
    }

    /** The same state, as the start of a new story. */
    CrashState retold(String newStory) {
        return new CrashState(newStory, disk, bucket, promises, created, indexInDoubt, powerLost, harmed, 0);
    }

    CrashState withHarm(String harm) {
        return new CrashState(story + ", " + harm, disk, bucket, promises, created, indexInDoubt, powerLost, true, 0);
    }

    BucketHistory bucketImage(long seed) {
        return bucket == null ? null : bucket.image(seed);
    }
}
