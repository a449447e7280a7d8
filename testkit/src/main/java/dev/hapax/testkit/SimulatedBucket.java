package dev.hapax.testkit;

import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.ObjectStore;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** A bucket in memory. A request that it fails may have had no effect, or its effect, or have it much later. */
public final class SimulatedBucket implements ObjectStore {
    private static final int PAGE_NAMES = 7;
    private static final int LATE_ODDS = 12;

    private final SplittableRandom random;
    private final NavigableMap<String, byte[]> objects = new TreeMap<>();
    private final List<Consumer<Map<String, byte[]>>> late = new ArrayList<>();
    private volatile Consumer<String> observer = request -> {};
    private Predicate<String> failing = request -> false;
    private int faultOdds;
    private boolean down;
    private long getCount;
    private long downloadedBytes;

    public SimulatedBucket(long seed) {
        random = new SplittableRandom(seed);
    }

    /** The bucket as it is now, with the requests that are still on their way, and without faults. */
    public synchronized SimulatedBucket image(long seed) {
        SimulatedBucket image = new SimulatedBucket(seed);
        image.objects.putAll(objects);
        image.late.addAll(late);
        return image;
    }

    /** Calls {@code newObserver} with a description before each request, with no lock held. */
    public void beforeEachRequest(Consumer<String> newObserver) {
        observer = newObserver;
    }

    /** Fails one request in so many, or none for 0. */
    public synchronized void setFaultOdds(int odds) {
        faultOdds = odds;
    }

    public synchronized void setDown(boolean isDown) {
        down = isDown;
    }

    /** Has the gateway answer 500, with no effect, to the requests whose descriptions match. */
    public synchronized void setFailing(Predicate<String> requests) {
        failing = requests;
    }

    /** The objects with a prefix, whatever the faults. */
    public synchronized NavigableMap<String, byte[]> objects(String prefix) {
        return new TreeMap<>(objects.subMap(prefix, prefix + Character.MAX_VALUE));
    }

    public synchronized long getCount() {
        return getCount;
    }

    public synchronized long downloadedBytes() {
        return downloadedBytes;
    }

    @Override
    public void put(String name, byte[] content) throws UnavailableException {
        byte[] copy = content.clone();
        change("put " + name, all -> all.put(name, copy));
    }

    @Override
    public void delete(String name) throws UnavailableException {
        change("delete " + name, all -> all.remove(name));
    }

    private void change(String request, Consumer<Map<String, byte[]>> effect) throws UnavailableException {
        observer.accept(request);
        synchronized (this) {
            requireNotFailing(request);
            try {
                begin();
            } catch (UnavailableException e) {
                int fate = down ? 0 : random.nextInt(3);
                if (fate == 1) {
                    effect.accept(objects);
                } else if (fate == 2) {
                    late.add(effect);
                }
                throw e;
            }
            effect.accept(objects);
        }
    }

    @Override
    public byte @Nullable [] get(String name, long offset, int maxBytes) throws UnavailableException {
        observer.accept("get " + name);
        synchronized (this) {
            requireNotFailing("get " + name);
            begin();
            getCount++;
            byte[] content = objects.get(name);
            if (content == null) {
                return null;
            }
            byte[] range = Arrays.copyOfRange(
                    content, (int) Math.min(offset, content.length), (int) Math.min(offset + maxBytes, content.length));
            downloadedBytes += range.length;
            return range;
        }
    }

    @Override
    public Page listPage(String prefix, String after) throws UnavailableException {
        observer.accept("list " + prefix);
        synchronized (this) {
            requireNotFailing("list " + prefix);
            begin();
            Set<String> names = objects(prefix).tailMap(after, false).keySet();
            return new Page(names.stream().limit(PAGE_NAMES).toList(), names.size() <= PAGE_NAMES);
        }
    }

    private void requireNotFailing(String request) throws UnavailableException {
        if (!down && failing.test(request)) {
            throw new UnavailableException("the simulated bucket answered 500", null, true);
        }
    }

    private void begin() throws UnavailableException {
        if (!late.isEmpty() && random.nextInt(LATE_ODDS) == 0) {
            late.remove(random.nextInt(late.size())).accept(objects);
        }
        if (down || (faultOdds > 0 && random.nextInt(faultOdds) == 0)) {
            throw new UnavailableException("the simulated bucket does not answer", null);
        }
    }

    @Override
    public String describe(String name) {
        return "s3://simulated/" + name;
    }

    @Override
    public void close() {}
}
