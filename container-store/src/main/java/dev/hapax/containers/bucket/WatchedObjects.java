package dev.hapax.containers.bucket;

import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Counts the requests to a bucket, and knows whether the last ones failed. */
public final class WatchedObjects implements ObjectStore {
    private static final Logger LOG = LoggerFactory.getLogger(WatchedObjects.class);

    private final ObjectStore objects;
    private final LongAdder putCount = new LongAdder();
    private final LongAdder getCount = new LongAdder();
    private final LongAdder otherCount = new LongAdder();
    private final LongAdder failureCount = new LongAdder();
    private final LongAdder uploadedBytes = new LongAdder();
    private final LongAdder downloadedBytes = new LongAdder();
    /** Apart, because a full bucket refuses puts and answers all else. */
    private final AtomicReference<@Nullable UnavailableException> putFault = new AtomicReference<>();

    private final AtomicReference<@Nullable UnavailableException> otherFault = new AtomicReference<>();

    /**
     * Requests since the store was opened.
     *
     * @param otherCount listings and deletes
     */
    public record Traffic(
            long putCount,
            long getCount,
            long otherCount,
            long failureCount,
            long uploadedBytes,
            long downloadedBytes) {}

    private interface Request<T> {
        T send() throws UnavailableException;
    }

    public WatchedObjects(ObjectStore objects) {
        this.objects = objects;
    }

    @Override
    public void put(String name, byte[] content) throws UnavailableException {
        watch(putCount, putFault, false, () -> {
            objects.put(name, content);
            return true;
        });
        uploadedBytes.add(content.length);
    }

    @Override
    public byte @Nullable [] get(String name, long offset, int maxBytes) throws UnavailableException {
        byte[] content = watch(
                        getCount, otherFault, true, () -> Optional.ofNullable(objects.get(name, offset, maxBytes)))
                .orElse(null);
        downloadedBytes.add(content == null ? 0 : content.length);
        return content;
    }

    @Override
    public void delete(String name) throws UnavailableException {
        watch(otherCount, otherFault, true, () -> {
            objects.delete(name);
            return true;
        });
    }

    @Override
    public Page listPage(String prefix, String after) throws UnavailableException {
        return watch(otherCount, otherFault, false, () -> objects.listPage(prefix, after));
    }

    /** If {@code triaged}, a fault that may be one object's is no outage until {@link Triage} says so. */
    private <T> T watch(
            LongAdder count, AtomicReference<@Nullable UnavailableException> fault, boolean triaged, Request<T> request)
            throws UnavailableException {
        count.increment();
        try {
            T answer = request.send();
            if (fault.getAndSet(null) != null && fault() == null) {
                LOG.info("{} answers again", describe(""));
            }
            return answer;
        } catch (UnavailableException e) {
            failureCount.increment();
            if (!triaged || !e.mayConcernOneObject()) {
                fault.set(e);
            }
            throw e;
        }
    }

    void noteOutage(UnavailableException fault) {
        otherFault.set(fault);
    }

    /** Why the last put, or the last other request, failed; or null if both succeeded. */
    public @Nullable UnavailableException fault() {
        UnavailableException fault = otherFault.get();
        return fault != null ? fault : putFault.get();
    }

    /** Why a read is unlikely to succeed now, or null. */
    @Nullable
    UnavailableException readFault() {
        return otherFault.get();
    }

    public Traffic traffic() {
        return new Traffic(
                putCount.sum(),
                getCount.sum(),
                otherCount.sum(),
                failureCount.sum(),
                uploadedBytes.sum(),
                downloadedBytes.sum());
    }

    @Override
    public String describe(String name) {
        return objects.describe(name);
    }

    @Override
    public void close() throws IOException {
        objects.close();
    }
}
