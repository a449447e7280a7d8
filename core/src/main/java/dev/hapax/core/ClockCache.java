package dev.hapax.core;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/**
 * A cache of bounded weight in which a miss is cheap too, as most lookups are in a large store. A new entry is on trial
 * for a moment. Once the cache is full, few stay after that unless they were used, so the rest die young and cost the
 * garbage collector nothing. Those that stay go round a clock. A hit takes no lock, and no load runs under one.
 */
@Internal
public final class ClockCache<K, V> {
    private static final int TRIAL_COUNT = 64;

    /** A write looks at its rows twice, so one use says nothing. */
    private static final int PROVEN_USES = 3;

    private static final int LUCKY_ONE_IN = 16;
    private static final int STRIPE_COUNT = 256;

    /** With its node in the map, and a small key. */
    private static final int ENTRY_BYTES = 96;

    private final long maxBytes;
    private final ToIntFunction<V> weigher;
    private final Map<K, Entry<K, V>> entries = new ConcurrentHashMap<>();

    /** Counts the changes to some of the keys, so that a load that one of them overtook is not kept. */
    private final AtomicIntegerArray changeCounts = new AtomicIntegerArray(STRIPE_COUNT);

    /** Each entry is in one of them. */
    private final Queue<Entry<K, V>> onTrial = new ArrayDeque<>();

    private final Queue<Entry<K, V>> clock = new ArrayDeque<>();
    private long bytes;
    private long trialCount;

    private static final class Entry<K, V> {
        private final K key;
        private volatile @Nullable V value;
        private int bytes;

        /** Threads may lose each other's updates. */
        private int useCount;

        Entry(K key) {
            this.key = key;
        }
    }

    /** Finds a key's value, or null if it has none. */
    @FunctionalInterface
    public interface Loader<V> {
        @Nullable
        V load() throws IOException;
    }

    public ClockCache(long maxBytes, ToIntFunction<V> weigher) {
        this.maxBytes = maxBytes;
        this.weigher = weigher;
    }

    public @Nullable V getIfPresent(K key) {
        Entry<K, V> entry = entries.get(key);
        if (entry == null) {
            return null;
        }
        if (entry.useCount < PROVEN_USES) {
            entry.useCount++;
        }
        return entry.value;
    }

    /** Several threads may load one key at once. */
    public @Nullable V get(K key, Loader<V> loader) throws IOException {
        V value = getIfPresent(key);
        if (value == null) {
            int changeCount = changeCounts.get(stripeOf(key));
            value = loader.load();
            if (value != null) {
                keep(key, value, changeCount);
            }
        }
        return value;
    }

    private synchronized void keep(K key, V value, int changeCount) {
        if (changeCounts.get(stripeOf(key)) == changeCount) {
            Entry<K, V> entry = entries.get(key);
            if (entry == null) {
                entry = new Entry<>(key);
                entries.put(key, entry);
                onTrial.add(entry);
            }
            set(entry, value);
        }
    }

    /** Hears that a load would now give this value, or, for null, that it would give another. */
    public synchronized void changed(K key, @Nullable V value) {
        changeCounts.incrementAndGet(stripeOf(key));
        Entry<K, V> entry = entries.get(key);
        if (entry != null) {
            set(entry, value);
        }
    }

    private void set(Entry<K, V> entry, @Nullable V value) {
        int newBytes = ENTRY_BYTES + (value == null ? 0 : weigher.applyAsInt(value));
        bytes += newBytes - entry.bytes;
        entry.bytes = newBytes;
        entry.value = value;
        while (onTrial.size() > TRIAL_COUNT || (bytes > maxBytes && clock.isEmpty())) {
            Entry<K, V> tried = onTrial.remove();
            boolean stays = bytes <= maxBytes || tried.useCount >= PROVEN_USES || ++trialCount % LUCKY_ONE_IN == 0;
            judge(tried, stays);
        }
        // Readers may mark entries as fast as the hand clears them.
        for (int chances = clock.size(); bytes > maxBytes && !(clock.isEmpty() && onTrial.isEmpty()); chances--) {
            Entry<K, V> oldest = clock.isEmpty() ? onTrial.remove() : clock.remove();
            judge(oldest, oldest.useCount > 0 && oldest.value != null && chances > 0);
        }
    }

    private void judge(Entry<K, V> entry, boolean stays) {
        if (stays) {
            entry.useCount = 0;
            clock.add(entry);
        } else {
            entries.remove(entry.key);
            bytes -= entry.bytes;
        }
    }

    private static int stripeOf(Object key) {
        return key.hashCode() & (STRIPE_COUNT - 1);
    }
}
