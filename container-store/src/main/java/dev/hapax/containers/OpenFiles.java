package dev.hapax.containers;

import dev.hapax.core.io.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reads files by id, and keeps a bounded number open. An id has one place, which it takes from another only if it is
 * asked for three times in a row, which is more than one small read does. So random reads of a large store, which nearly all miss, open and close a file and no more.
 */
final class OpenFiles implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(OpenFiles.class);

    private final Opener opener;
    private final List<Place> places;

    /** Opens a file for the caller to close. */
    @FunctionalInterface
    interface Opener {
        DiskFile open(long fileId) throws IOException;
    }

    OpenFiles(int maxCount, Opener opener) {
        this.opener = opener;
        this.places = Stream.generate(Place::new).limit(maxCount).toList();
    }

    void read(long fileId, long offset, ByteBuffer target) throws IOException {
        int start = target.position();
        DiskFile kept = placeOf(fileId).fileFor(fileId);
        if (kept != null) {
            try {
                kept.read(offset, target);
                return;
            } catch (ClosedChannelException e) {
                // It lost its place under this reader.
                target.position(start);
            }
        }
        try (DiskFile file = opener.open(fileId)) {
            file.read(offset, target);
        }
    }

    /** Closes a file if it is open. */
    void forget(long fileId) {
        placeOf(fileId).forget(fileId);
    }

    @Override
    public void close() {
        places.forEach(Place::clear);
    }

    private Place placeOf(long fileId) {
        return places.get(Math.floorMod(fileId, places.size()));
    }

    private final class Place {
        private @Nullable DiskFile file;
        private long keptId;
        private long askedId;
        private long askCount;

        synchronized @Nullable DiskFile fileFor(long fileId) throws IOException {
            askCount = askedId == fileId ? askCount + 1 : 1;
            askedId = fileId;
            if (keptId != fileId && askCount >= 3) {
                clear();
            }
            if (file == null) {
                file = opener.open(fileId);
                keptId = fileId;
            }
            return keptId == fileId ? file : null;
        }

        synchronized void forget(long fileId) {
            if (keptId == fileId) {
                clear();
            }
        }

        synchronized void clear() {
            try {
                if (file != null) {
                    file.close();
                }
            } catch (IOException e) {
                LOG.warn("closing container file {} failed: {}", keptId, e.getMessage());
            }
            file = null;
        }
    }
}
