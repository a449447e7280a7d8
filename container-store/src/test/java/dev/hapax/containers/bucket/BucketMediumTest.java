package dev.hapax.containers.bucket;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.MediumContract;
import dev.hapax.core.DamageException;
import dev.hapax.core.UnavailableException;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Nested;
import org.junit.jupiter.api.Test;

/** The contract, wherever a file may be on its way; and the spool and the cache. */
class BucketMediumTest {
    private static final int PAGE_BYTES = 1024;
    private static final int SPOOL_BYTES = 50_000;

    private abstract static class InBucket extends MediumContract {
        final SimulatedBucket bucket = new SimulatedBucket(1);
        final WatchedObjects objects = new WatchedObjects(bucket);
        BucketMedium bucketMedium;
        private Ownership ownership;

        @Override
        protected ContainerMedium open() throws IOException {
            ownership = ownership == null ? Ownership.claim(bucket, 7) : ownership;
            BucketMedium.format(disk, FOLDER, true);
            bucketMedium = new BucketMedium(
                    disk,
                    FOLDER,
                    objects,
                    ownership,
                    new BucketMedium.Bounds(SPOOL_BYTES, PAGE_BYTES, 160, 4),
                    failure -> {});
            return bucketMedium;
        }
    }

    @Nested
    class StillInTheSpool extends InBucket {
        @Test
        void aPutSendsNothingAndTheNextProcessUploadsIt() throws IOException {
            bucket.setDown(true);
            byte[] content = put(1, 9000);
            assertThat(objects.traffic().putCount()).isZero();
            disk = disk.powerCut();
            bucket.setDown(false);
            medium = open();
            assertThat(bucketMedium.backlog().sizeBytes()).isEqualTo(9000);
            bucketMedium.awaitUploadedBefore(2);
            assertThat(bucket.objects("containers/").values()).containsExactly(content);
            assertThat(disk.treeBytes(FOLDER.resolve("spool"))).isZero();
        }
    }

    @Nested
    class WhileUploading extends InBucket {
        @Override
        protected ContainerMedium open() throws IOException {
            super.open();
            bucketMedium.start();
            return bucketMedium;
        }

        @Test
        void uploadsRunSideBySide() throws IOException {
            CountDownLatch together = new CountDownLatch(4);
            AtomicInteger metCount = new AtomicInteger();
            bucket.beforeEachRequest(request -> {
                together.countDown();
                metCount.addAndGet(Uninterruptibles.awaitUninterruptibly(together, Duration.ofMinutes(1)) ? 1 : 0);
            });
            for (long id = 1; id <= 4; id++) {
                put(id, 100);
            }
            bucketMedium.awaitUploadedBefore(5);
            assertThat(metCount).hasValue(4);
        }
    }

    @Nested
    class OnlyInTheBucket extends InBucket {
        @Override
        protected synchronized void settle() throws IOException {
            bucketMedium.awaitUploadedBefore(Long.MAX_VALUE);
            medium.listFrom(1).forEach(bucketMedium::forget);
        }

        @Test
        void aLoneReadFetchesItsPageOnceAndADirectoryReadNoByteMore() throws IOException {
            put(1, 30_000);
            read(1, 5200, 100);
            read(1, 5400, 100);
            assertThat(bucket.downloadedBytes()).isEqualTo(PAGE_BYTES);
            for (int offset = 10_000; offset < 20_000; offset += 500) {
                medium.readDirectory(1, offset, ByteBuffer.allocate(500));
            }
            assertThat(bucket.downloadedBytes()).isEqualTo(PAGE_BYTES + 10_000);
        }

        @Test
        void aReaderInOrderNeedsAboutOneGetAFileAndTheCacheKeepsItsBound() throws IOException {
            for (long id = 1; id <= 20; id++) {
                put(id, 30_000);
            }
            for (long id = 1; id <= 20; id++) {
                byte[] content = content(id, 30_000);
                for (int offset = 0; offset < content.length; offset += 300) {
                    assertThat(read(id, offset, 300)).isEqualTo(Arrays.copyOfRange(content, offset, offset + 300));
                }
            }
            assertThat(bucket.getCount()).isBetween(20L, 26L);
            assertThat(bucket.downloadedBytes()).isEqualTo(20 * 30_000);
            assertThat(disk.treeBytes(FOLDER)).isLessThanOrEqualTo(161 * PAGE_BYTES);
        }

        @Test
        void aDamagedOrUnwritableCacheIsOnlyAMiss() throws IOException {
            byte[] content = put(1, 500);
            read(1, 0, 500);
            disk.flipBit(FOLDER.resolve("cache"), PAGE_BYTES + 9, 3);
            assertThat(read(1, 0, 500)).isEqualTo(content);
            assertThat(bucket.getCount()).isEqualTo(2);
            medium.put(2, ByteBuffer.wrap(content(2, 30_000)));
            disk.setCapacityBytes(0);
            settle();
            assertThat(read(2, 0, 30_000)).isEqualTo(content(2, 30_000));
        }

        @Test
        void oneObjectThatAlwaysFailsIsDamageAndNoOutageUntilItAnswersAgain() throws IOException {
            byte[] bad = put(1, 500);
            byte[] good = put(2, 500);
            bucket.setFailing(request -> request.equals("get " + BucketMedium.objectName(1)));
            assertThatThrownBy(() -> read(1, 0, 500)).isInstanceOf(DamageException.class);
            assertThat(objects.fault()).isNull();
            assertThat(read(2, 0, 500)).isEqualTo(good);
            bucket.setFailing(request -> false);
            medium.forget(1);
            assertThat(read(1, 0, 500)).isEqualTo(bad);
        }

        @Test
        void anErrorThatPassesIsNeitherDamageNorAFailure() throws IOException {
            byte[] content = put(1, 500);
            AtomicInteger count = new AtomicInteger();
            bucket.setFailing(request -> request.startsWith("get containers/") && count.incrementAndGet() <= 2);
            assertThat(read(1, 0, 500)).isEqualTo(content);
        }

        @Test
        void errorsForAllObjectsAreAnOutageEvenIfListingsWork() throws IOException {
            put(1, 500);
            bucket.setFailing(request -> request.startsWith("get "));
            assertThatThrownBy(() -> read(1, 0, 500)).isInstanceOf(UnavailableException.class);
            assertThat(objects.fault()).isNotNull();
        }

        @Test
        void anOutageIsNotDamageAndCachedPagesAreStillRead() throws IOException {
            put(1, 30_000);
            byte[] cached = read(1, 0, 100);
            bucket.setDown(true);
            assertThat(read(1, 0, 100)).isEqualTo(cached);
            assertThatThrownBy(() -> read(1, 20_000, 100)).isInstanceOf(UnavailableException.class);
        }
    }
}
