package dev.hapax.engine.replication;

import static com.google.common.base.Preconditions.checkArgument;

import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.data.Intake;
import dev.hapax.engine.replication.Conversation.Kind;
import dev.hapax.engine.volumes.Arrivals;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Receives the changes of one snapshot. What the store has is mapped when it is offered, and the rest when it comes. */
final class Inflow {
    private final Parts parts;
    private final Conversation talk;
    private final Arrivals.Incoming incoming;
    private final boolean withSha1;
    private final Deque<Answered> answered = new ArrayDeque<>();

    /** The chunks that have been asked for and have not come, so that none is asked for twice. */
    private final Map<Fingerprint, Intake.Named> awaited = new HashMap<>();

    /** A chunk that is the same as one which comes no later. */
    private record Repeat(Intake.Named chunk, long firstOffset) {}

    private record Answered(long end, List<Intake.Named> wanted, List<Repeat> repeats) {}

    Inflow(Parts parts, Conversation talk, Arrivals.Incoming incoming, boolean withSha1) {
        this.parts = parts;
        this.talk = talk;
        this.incoming = incoming;
        this.withSha1 = withSha1;
    }

    /** Returns how much data differed, once all has arrived and the sender has asked for it to be published. */
    long run(long sizeBytes, Outflow.Listener listener) throws IOException {
        talk.send(Kind.RESUME, new Packer().number(incoming.doneBytes()));
        byte[] bytes = new byte[Offer.MAX_CHUNK_BYTES];
        long offered = incoming.doneBytes();
        long changedBytes = 0;
        try (ZstdDecompressCtx zstd = new ZstdDecompressCtx()) {
            while (incoming.doneBytes() < sizeBytes) {
                Conversation.Message message = talk.read();
                parts.context().health().requireRunning();
                if (answered.isEmpty() || (message.kind() == Kind.OFFER && answered.size() < Offer.MAX_UNANSWERED)) {
                    long from = offered;
                    Offer offer = talk.parse(message, Kind.OFFER, in -> Offer.read(in, from, sizeBytes, withSha1));
                    answer(offer);
                    offered = offer.end();
                    changedBytes += totalBytes(offer.chunks());
                } else {
                    Answered oldest = answered.remove();
                    int count = totalBytes(oldest.wanted);
                    store(oldest, talk.parse(message, Kind.CHUNKS, in -> expand(zstd, in.rest(), bytes, count)));
                    listener.reached(oldest.end);
                }
            }
        }
        talk.expect(Kind.PUBLISH, Messages::nothing);
        return changedBytes;
    }

    private static int totalBytes(List<Intake.Named> chunks) {
        return chunks.stream().mapToInt(Intake.Named::lengthBytes).sum();
    }

    private void answer(Offer offer) throws IOException {
        BitSet wanted = new BitSet();
        incoming.fill(draftId -> {
            for (Differences.Stretch hole : offer.holes()) {
                parts.path().zero(draftId, hole.from(), hole.to());
            }
            wanted.or(parts.intake().mapStored(draftId, offer.chunks()));
        });
        Answered answer = new Answered(offer.end(), new ArrayList<>(), new ArrayList<>());
        for (int index = wanted.nextSetBit(0); index >= 0; index = wanted.nextSetBit(index + 1)) {
            Intake.Named chunk = offer.chunks().get(index);
            Intake.Named first = awaited.putIfAbsent(chunk.sha256(), chunk);
            if (first == null || first.lengthBytes() != chunk.lengthBytes()) {
                answer.wanted.add(chunk);
            } else {
                answer.repeats.add(new Repeat(chunk, first.offset()));
                wanted.clear(index);
            }
        }
        answered.add(answer);
        talk.send(Kind.WANT, new Packer().bytes(wanted.toByteArray()));
    }

    private static ByteBuffer expand(ZstdDecompressCtx zstd, ByteBuffer frame, byte[] target, int count) {
        try {
            int found = zstd.decompressByteArray(target, 0, count, frame.array(), frame.arrayOffset(), frame.limit());
            checkArgument(found == count, "chunks are missing");
            return ByteBuffer.wrap(target, 0, count);
        } catch (ZstdException e) {
            throw new IllegalArgumentException("zstd says: " + e.getMessage(), e);
        }
    }

    private void store(Answered answer, ByteBuffer bytes) throws IOException {
        incoming.fill(draftId -> {
            if (!parts.intake().store(draftId, answer.wanted, bytes)) {
                throw talk.malformed("a chunk does not have its digest");
            }
            for (Repeat repeat : answer.repeats) {
                parts.path()
                        .copy(draftId, repeat.firstOffset, draftId, repeat.chunk.offset(), repeat.chunk.lengthBytes());
            }
        });
        answer.wanted.forEach(chunk -> awaited.remove(chunk.sha256()));
        incoming.doneTo(answer.end);
    }
}
