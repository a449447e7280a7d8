package dev.hapax.filters;

import dev.hapax.containers.Fingerprints;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import org.eclipse.collections.impl.list.mutable.primitive.LongArrayList;
import org.eclipse.collections.impl.map.mutable.primitive.LongLongHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Remembers the fingerprints of the containers most recently matched. Chunks that were written together tend to come
 * back together, so one hit in the chunk index saves the lookups for its neighbours.
 */
public final class ContainerCacheFilter implements Filter {
    private final Directories directories;
    private final int maxChunkCount;

    /** The first word of each cached fingerprint: by container, least recently used first; and to its address. */
    private final Map<Long, long[]> containers = new LinkedHashMap<>(16, 0.75f, true);

    private final LongLongHashMap addresses = new LongLongHashMap();
    private int chunkCount;

    /** Reads container directories. */
    @FunctionalInterface
    public interface Directories {
        /** Shows the fingerprints of a written container. Of any other, or a damaged one, it shows none. */
        void forEach(long containerId, Fingerprints.Visitor visitor) throws IOException;
    }

    public ContainerCacheFilter(Directories directories, int maxChunkCount) {
        this.directories = directories;
        this.maxChunkCount = maxChunkCount;
    }

    @Override
    public Verdict check(Query query) throws IOException {
        ChunkAddress address = query.expected != null ? query.expected : lookUp(query.fingerprint);
        return address != null && query.propose(address) == StoredChunks.Match.SAME
                ? Verdict.STRONG_MAYBE
                : Verdict.WEAK_MAYBE;
    }

    private synchronized @Nullable ChunkAddress lookUp(Fingerprint fingerprint) {
        ChunkAddress address = ChunkAddress.unpack(addresses.get(fingerprint.first()));
        return containers.get(address.containerId()) == null ? null : address;
    }

    @Override
    public void foundBy(FilterKind finder, ChunkAddress address) throws IOException {
        if (finder != FilterKind.CHUNK_INDEX) {
            return;
        }
        long containerId = address.containerId();
        LongArrayList words = new LongArrayList();
        LongArrayList packed = new LongArrayList();
        directories.forEach(containerId, (slot, fingerprint) -> {
            words.add(fingerprint.first());
            packed.add(new ChunkAddress(containerId, slot).pack());
        });
        if (!words.isEmpty()) {
            add(containerId, words.toArray(), packed);
        }
    }

    private synchronized void add(long containerId, long[] words, LongArrayList packed) {
        evict(containerId);
        while (chunkCount + words.length > maxChunkCount && !containers.isEmpty()) {
            evict(containers.keySet().iterator().next());
        }
        containers.put(containerId, words);
        chunkCount += words.length;
        for (int index = 0; index < words.length; index++) {
            addresses.put(words[index], packed.get(index));
        }
    }

    private void evict(long containerId) {
        long[] words = containers.remove(containerId);
        if (words != null) {
            chunkCount -= words.length;
            for (long word : words) {
                if (ChunkAddress.unpack(addresses.get(word)).containerId() == containerId) {
                    addresses.remove(word);
                }
            }
        }
    }
}
