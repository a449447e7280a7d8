package dev.hapax.chunkindex.bloomstore;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.chunkindex.shared.PageLog;
import dev.hapax.chunkindex.shared.PartitionedIndex;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;

/**
 * BloomStore (Lu, Nam and Du, MSST 2012), which keeps even its filters on flash. See {@link BloomPartition}.
 *
 * <p>The chains of filters have a log of their own, so that their frequent rewriting never moves entries.
 */
public final class BloomStore extends PartitionedIndex<BloomPartition> {
    private static final FileHeader MANIFEST = new FileHeader("HPXIBLOM", 1);

    /** The log of chains is cleaned when it is this many times as long as the chains in use. */
    private static final int CHAIN_LOG_FACTOR = 4;

    private final PageLog chains;
    private final IndexTuning tuning;

    private BloomStore(IndexFolder folder, ByteBuffer state, IndexTuning tuning) throws IOException {
        super(folder, state, tuning.chainLength(), tuning.segmentPages());
        this.chains = new PageLog(folder, state, tuning.segmentPages());
        this.tuning = tuning;
    }

    public static ChunkIndex open(Disk disk, Path path, IndexTuning tuning) throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
        return folder.load(state -> {
            BloomStore index = new BloomStore(folder, state, tuning);
            index.loadPartitions(state);
            return index;
        });
    }

    @Override
    public boolean lossy() {
        return false;
    }

    @Override
    protected BloomPartition newPartition(IndexKey start) {
        return new BloomPartition(start, log, chains, tuning.chainLength());
    }

    @Override
    protected BloomPartition loadPartition(IndexKey start, ByteBuffer state) throws IOException {
        BloomPartition partition = newPartition(start);
        partition.load(folder, state);
        return partition;
    }

    @Override
    protected ByteBuffer ownState() throws IOException {
        chains.drain();
        ByteBuffer state = ByteBuffer.allocate(chains.stateBytes());
        chains.save(state);
        return state.flip();
    }

    /** Drops the older half of a long log of chains, after moving the few that were not rewritten meanwhile. */
    @Override
    protected void makeRoom() throws IOException {
        long length = chains.end() - chains.start();
        long inUse = (long) partitions().size() * BloomPartition.CHAIN_PAGES;
        if (length > CHAIN_LOG_FACTOR * inUse + 4L * tuning.segmentPages()) {
            long keptFrom = chains.end() - length / 2;
            for (BloomPartition partition : partitions()) {
                partition.moveChainIfBefore(keptFrom);
            }
            dropBefore(chains, keptFrom);
        }
    }
}
