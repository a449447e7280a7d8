package dev.hapax.containers;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.primitives.Ints;
import dev.hapax.core.DamageException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Reads from a medium, with what {@link Parity} has corrected laid over it until the file is written anew. A file's
 * parity is read only after a read has failed, or to verify it.
 */
final class Corrector {
    private static final int SECTOR_BYTES = 512;
    private static final int MAX_FILES = 1024;

    /** A run of 4 KiB reaches two pages. */
    private static final int MAX_UNREADABLE_PAGES = 2;

    private final ContainerMedium medium;
    private final ContainerFiles.Listener listener;

    /** By file; empty where the parity could not help. Both kinds expire, since the damage may change. */
    private final Cache<Long, Optional<Parity.Patch>> patches = CacheBuilder.newBuilder()
            .maximumSize(MAX_FILES)
            .expireAfterWrite(Duration.ofMinutes(1))
            .build();

    Corrector(ContainerMedium medium, ContainerFiles.Listener listener) {
        this.medium = medium;
        this.listener = listener;
    }

    /** A way to read from the medium. */
    @FunctionalInterface
    interface Source {
        void read(long fileId, long offset, ByteBuffer target) throws IOException;
    }

    /** Fills {@code target}. What a patch covers is not read, since it may be unreadable. */
    void read(Source source, long fileId, long offset, ByteBuffer target) throws IOException {
        Optional<Parity.Patch> known = patches.getIfPresent(fileId);
        if (known == null || known.isEmpty()) {
            source.read(fileId, offset, target);
            return;
        }
        Parity.Patch patch = known.get();
        int count = target.remaining();
        int from = Ints.constrainToRange((int) (patch.offset() - offset), 0, count);
        int to = Ints.constrainToRange((int) (patch.offset() + patch.bytes().limit() - offset), 0, count);
        ByteBuffer range = target.slice();
        if (from > 0) {
            source.read(fileId, offset, range.slice(0, from));
        }
        if (from < to) {
            range.put(from, patch.bytes(), (int) (offset + from - patch.offset()), to - from);
        }
        if (to < count) {
            source.read(fileId, offset + to, range.slice(to, count - to));
        }
        target.position(target.limit());
    }

    /** Tries the parity after a read has met damage, and says whether another read may do better. */
    boolean mend(Location location) throws IOException {
        Optional<Parity.Patch> known = patches.getIfPresent(location.fileId());
        return (known != null ? known : mendInTurn(location)).isPresent();
    }

    /** One at a time, which bounds the memory, and spares those who met the same damage the work. */
    private synchronized Optional<Parity.Patch> mendInTurn(Location location) throws IOException {
        Optional<Parity.Patch> known = patches.getIfPresent(location.fileId());
        if (known == null) {
            medium.forget(location.fileId());
            known = correct(location, salvage(location));
        }
        return known;
    }

    /** Reads a whole file, corrects what it can, and says whether it was as it was written. */
    boolean verify(Location location) throws IOException {
        patches.invalidate(location.fileId());
        if (!location.hasParity()) {
            return true;
        }
        Salvage found = salvage(location);
        if (found != null && found.complete && Parity.isIntact(found.file, location.fileBytes())) {
            return true;
        }
        correct(location, found);
        return false;
    }

    private Optional<Parity.Patch> correct(Location location, @Nullable Salvage found) {
        Parity.Patch patch = found == null ? null : found.patch(location.fileBytes());
        patches.put(location.fileId(), Optional.ofNullable(patch));
        if (patch != null && patch.bytes().hasRemaining()) {
            listener.corrected(
                    location, medium.describe(location.fileId()) + " is damaged near byte " + patch.offset());
        }
        return Optional.ofNullable(patch);
    }

    /** A file with zeroes for what could not be read, which starts at {@code firstGap}. */
    private record Salvage(ByteBuffer file, boolean complete, int firstGap, int endOfGaps) {
        Parity.@Nullable Patch patch(int contentBytes) {
            Parity.Patch patch = Parity.isIntact(file, contentBytes) ? null : Parity.correct(file, contentBytes);
            if (complete || (patch == null && !Parity.isIntact(file, contentBytes))) {
                return patch;
            }
            // What was unreadable may have been zeroes, and needs a patch all the same.
            int from = Math.min(firstGap, contentBytes);
            int to = Math.min(endOfGaps, contentBytes);
            if (patch != null && patch.bytes().hasRemaining()) {
                from = Math.min(from, patch.offset());
                to = Math.max(to, patch.offset() + patch.bytes().limit());
            }
            return to - from > MAX_UNREADABLE_PAGES * Parity.PAGE_BYTES
                    ? null
                    : new Parity.Patch(from, ByteBuffer.allocate(to - from).put(0, file, from, to - from));
        }
    }

    /** Returns null if the file has no parity, or too little of it can be read. */
    private @Nullable Salvage salvage(Location location) throws IOException {
        if (!location.hasParity()) {
            return null;
        }
        ByteBuffer file = ByteBuffer.allocate(location.fileBytes() + Parity.sizeBytes(location.fileBytes()));
        if (tryRead(location, file, 0, file.limit())) {
            return new Salvage(file, true, 0, 0);
        }
        List<Integer> gaps = new ArrayList<>();
        for (int start = 0; start < file.limit(); start += Parity.PAGE_BYTES) {
            if (!tryRead(location, file, start, Parity.PAGE_BYTES)) {
                gaps.add(start);
            }
            if (gaps.size() > MAX_UNREADABLE_PAGES) {
                return null;
            }
        }
        if (gaps.isEmpty()) {
            return new Salvage(file, true, 0, 0);
        }
        int end = gaps.get(gaps.size() - 1) + Parity.PAGE_BYTES;
        // A failing read can take seconds, so sectors are tried only where the pages add up to too much.
        for (int page = 0; gaps.size() > 1 && page < gaps.size(); page++) {
            for (int start = 0;
                    start < Parity.PAGE_BYTES && gaps.get(page) + start < file.limit();
                    start += SECTOR_BYTES) {
                tryRead(location, file, gaps.get(page) + start, SECTOR_BYTES);
            }
        }
        return new Salvage(file, false, gaps.get(0), end);
    }

    private boolean tryRead(Location location, ByteBuffer file, int start, int maxBytes) throws IOException {
        try {
            medium.read(location.fileId(), start, file.slice(start, Math.min(maxBytes, file.limit() - start)));
            return true;
        } catch (DamageException e) {
            return false;
        }
    }
}
