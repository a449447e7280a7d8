package dev.hapax.engine.api;

import dev.hapax.containers.bucket.BucketAddress;
import java.time.Duration;

/**
 * The settings of a store whose containers are in a bucket.
 *
 * @param spoolBytes how much may wait on the local disk for its upload, before writes wait
 * @param cacheBytes how much of the bucket is kept on the local disk
 * @param interval how long a change may wait before a recovery point is begun
 * @param savedSettings text that each recovery point keeps for a restore; it must hold no secret
 */
public record BucketSettings(
        BucketAddress address, long spoolBytes, long cacheBytes, Duration interval, String savedSettings) {}
