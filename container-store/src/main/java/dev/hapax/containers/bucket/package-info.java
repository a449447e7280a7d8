/**
 * Container files in a bucket, behind a durable local spool and a volatile local cache.
 *
 * <p>A file leaves the spool only once the bucket has it. A bucket that does not answer is an {@link
 * dev.hapax.core.UnavailableException}, never damage; {@link dev.hapax.containers.bucket.Triage} tells that from one
 * object that fails. A spool file that cannot be read is kept, and holds nothing up.
 *
 * <p>Each writer has an epoch, which is part of the name of all that
 * it writes, so no writer overwrites another's objects; {@link dev.hapax.containers.bucket.Ownership} says when one may
 * delete. Only {@link dev.hapax.containers.bucket.S3Objects} touches the AWS SDK. Any thread may call.
 *
 * <p>It owns the {@code hapax-upload-N}, {@code hapax-get-N} and {@code hapax-read-ahead-N} threads. The spool and the
 * cache have a lock each, and no request to the bucket is made under either.
 */
@NullMarked
package dev.hapax.containers.bucket;

import org.jspecify.annotations.NullMarked;
