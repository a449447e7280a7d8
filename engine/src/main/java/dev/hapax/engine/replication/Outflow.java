package dev.hapax.engine.replication;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdCompressCtx;
import com.google.common.primitives.Longs;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.replication.Conversation.Kind;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Deque;
import java.util.List;

/** Sends the changes of snapshots. Offers run ahead of their answers, so that a long link stays full. */
final class Outflow {
    private static final int ZSTD_LEVEL = 3;
    private static final int MIN_AHEAD = 8;

    private final Parts parts;
    private final Conversation talk;
    private final List<Fingerprinter> digests = new ArrayList<>();
    private final int aheadCount;
    private final Deque<byte[]> spare = new ArrayDeque<>();
    private final byte[] compressed = new byte[(int) Zstd.compressBound(Offer.MAX_CHUNK_BYTES)];

    /** Hears how far the receiver has come, and may throw. */
    @FunctionalInterface
    interface Listener {
        void reached(long offset) throws IOException;
    }

    /** An offer, and the bytes of its chunks, one after another. */
    private static final class Unanswered {
        private final Differences.Step step;
        private final byte[] bytes;

        Unanswered(Differences.Step step, byte[] bytes) {
            this.step = step;
            this.bytes = bytes;
        }
    }

    Outflow(Parts parts, Conversation talk, boolean withSha1) {
        this.parts = parts;
        this.talk = talk;
        digests.add(FingerprintKind.SHA256.newFingerprinter());
        if (withSha1) {
            digests.add(FingerprintKind.SHA1.newFingerprinter());
        }
        this.aheadCount = (int) Longs.constrainToRange(
                parts.context().settings().memoryBytes() / 16 / Offer.MAX_CHUNK_BYTES, MIN_AHEAD, Offer.MAX_UNANSWERED);
    }

    /** Both snapshots are held. Returns how much data differs. */
    long run(Volume snapshot, long baseId, long from, Listener listener) throws IOException {
        Deque<Unanswered> ahead = new ArrayDeque<>();
        long changedBytes = 0;
        long offered = from;
        try (ZstdCompressCtx zstd = new ZstdCompressCtx().setLevel(ZSTD_LEVEL)) {
            while (offered < snapshot.sizeBytes() || !ahead.isEmpty()) {
                parts.context().health().requireRunning();
                if (offered < snapshot.sizeBytes() && ahead.size() < aheadCount) {
                    Differences.Step step = parts.differences()
                            .next(snapshot.id(), baseId, offered, Offer.MAX_COUNT, Offer.MAX_CHUNK_BYTES);
                    byte[] bytes = spare.isEmpty() ? new byte[Offer.MAX_CHUNK_BYTES] : spare.pop();
                    changedBytes += read(snapshot.id(), chunksOf(step), bytes);
                    talk.send(Kind.OFFER, Offer.pack(offered, step, ByteBuffer.wrap(bytes), digests));
                    ahead.add(new Unanswered(step, bytes));
                    offered = step.end();
                } else {
                    Unanswered oldest = ahead.remove();
                    sendWanted(oldest, zstd);
                    spare.push(oldest.bytes);
                    listener.reached(oldest.step.end());
                }
            }
        }
        return changedBytes;
    }

    private static List<Differences.Stretch> chunksOf(Differences.Step step) {
        return step.stretches().stream().filter(stretch -> !stretch.hole()).toList();
    }

    private int read(long snapshotId, List<Differences.Stretch> chunks, byte[] bytes) throws IOException {
        int position = 0;
        int first = 0;
        for (int end = 1; end <= chunks.size(); end++) {
            long to = chunks.get(end - 1).to();
            if (end == chunks.size() || chunks.get(end).from() != to) {
                long from = chunks.get(first).from();
                parts.path().read(snapshotId, from, ByteBuffer.wrap(bytes, position, (int) (to - from)));
                position += (int) (to - from);
                first = end;
            }
        }
        return position;
    }

    private void sendWanted(Unanswered offer, ZstdCompressCtx zstd) throws IOException {
        List<Differences.Stretch> chunks = chunksOf(offer.step);
        BitSet wanted = talk.expect(Kind.WANT, in -> Messages.bits(in, chunks.size()));
        int position = 0;
        int keptBytes = 0;
        for (int index = 0; index < chunks.size(); index++) {
            int lengthBytes = (int) (chunks.get(index).to() - chunks.get(index).from());
            if (wanted.get(index)) {
                System.arraycopy(offer.bytes, position, offer.bytes, keptBytes, lengthBytes);
                keptBytes += lengthBytes;
            }
            position += lengthBytes;
        }
        int count = zstd.compressByteArray(compressed, 0, compressed.length, offer.bytes, 0, keptBytes);
        talk.send(Kind.CHUNKS, ByteBuffer.wrap(compressed, 0, count));
    }
}
