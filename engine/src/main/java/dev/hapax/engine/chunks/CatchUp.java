package dev.hapax.engine.chunks;

import dev.hapax.core.Progress;
import dev.hapax.core.UnavailableException;
import dev.hapax.engine.chunks.Directories.Directory;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Tuning;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One walk over the directories for all the derived data that lacks some. Catching up after a crash and rebuilding
 * after a loss are the same job. It holds no lock that a client needs while it reads.
 */
final class CatchUp {
    /** The position of a follower that lacks nothing. */
    static final long DONE = Long.MAX_VALUE;

    private static final Logger LOG = LoggerFactory.getLogger(CatchUp.class);

    /** A start reads the containers of at most so many checkpoints. */
    private static final int BRIEF_CHECKPOINTS = 64;

    private final Directories directories;
    private final Checkpointer checkpointer;
    private final Ledger ledger;
    private final long briefContainerCount;
    private final long briefChunkCount;
    private final List<Follower> followers = new ArrayList<>();

    /** Held for one batch, so that two callers share the work. */
    private final Lock lock = new ReentrantLock(true);

    /** Derived data that has the containers whole up to some id. */
    interface Follower {
        /** Gets ready for a batch, and returns the last container that it has, or {@link #DONE}. */
        long position() throws IOException;

        /** Takes what it lacks of the directories that follow an id, unless it lacks earlier ones too. */
        void take(long afterId, List<Directory> batch) throws IOException;
    }

    CatchUp(Context context, Commits commits, Directories directories) {
        this.directories = directories;
        this.checkpointer = commits.checkpointer();
        this.ledger = commits.ledger();
        Tuning tuning = context.tuning();
        this.briefContainerCount = (long) BRIEF_CHECKPOINTS * tuning.checkpointContainerCount();
        // What a crash can take from the auxiliary index, with the small chunks of the containers in the log.
        this.briefChunkCount = 2L * tuning.auxiliaryChunkCount()
                + 2L * tuning.checkpointContainerCount() * (tuning.containerBytes() / 2048);
    }

    /** Called while the store is put together, the most urgent follower first. */
    void add(Follower follower) {
        followers.add(follower);
    }

    /** Reads about as much as a crash can cost, for the followers to which that may be enough. */
    void runBriefly() throws IOException {
        long leastId = Math.max(
                ledger.totals().chunkCount() > briefChunkCount ? 1 : 0,
                checkpointer.last().lastContainerId() - briefContainerCount);
        long leftCount = briefChunkCount;
        try {
            for (Follower follower : followers) {
                for (long at = follower.position();
                        at != DONE && at >= leastId && leftCount > 0;
                        at = follower.position()) {
                    leftCount -= feedAfter(at);
                }
            }
        } catch (UnavailableException e) {
            LOG.warn("{}; the chunk index catches up later", e.getMessage());
        }
    }

    /** Returns once no follower lacks anything. */
    void run(Progress progress) throws IOException {
        for (long at = step(); at != DONE; at = step()) {
            progress.report(
                    "indexing containers", at, Math.max(at, checkpointer.last().lastContainerId()));
        }
    }

    private long step() throws IOException {
        lock.lock();
        try {
            long least = DONE;
            for (Follower follower : followers) {
                least = Math.min(least, follower.position());
            }
            if (least != DONE) {
                feedAfter(least);
            }
            return least;
        } finally {
            lock.unlock();
        }
    }

    /** Returns the number of chunks in the batch. */
    private long feedAfter(long id) throws IOException {
        List<Directory> batch = directories.readAfter(id);
        for (Follower follower : followers) {
            follower.take(id, batch);
        }
        return batch.stream().mapToLong(directory -> directory.entries().size()).sum();
    }
}
