package dev.hapax.engine.replication;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Volume;
import dev.hapax.engine.volumes.Arrivals;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.UUID;

/**
 * The fields of the messages, but for an {@link Offer}'s. The sender speaks, and the receiver answers.
 *
 * <pre>
 * SENDER    its name                              RECEIVER  its name; whether it wants SHA-1 digests too
 * for each volume:
 *   VOLUME    {@link Source}                      COMMON    {@link Common}
 *   for each snapshot:
 *     SNAPSHOT  {@link Arrivals.Announced}        RESUME    the offset to go on from
 *     OFFER     any number, some ahead            WANT      a bit for each of its chunks
 *     CHUNKS    one for each WANT: those chunks as one zstd frame
 *     PUBLISH                                     DONE
 *   THIN      {@link Thinning}, any number        DONE
 * BYE       whether writes follow the last snapshot
 * </pre>
 *
 * Either may send FAILED, with a reason, in place of any message, and then ends.
 */
final class Messages {
    /** The end of the year 9999. */
    private static final long MAX_EPOCH_SECONDS = 253_402_300_799L;

    private static final List<ChunkerKind> CHUNKERS = List.of(ChunkerKind.values());

    private Messages() {}

    record Welcome(String store, boolean wantsSha1) {
        static Welcome read(Unpacker in) {
            return new Welcome(Conversation.plain(in.text()), flag(in));
        }

        Packer pack() {
            return new Packer().text(store).number(wantsSha1 ? 1 : 0);
        }
    }

    /** A volume, with the identities of its snapshots, oldest first. */
    record Source(
            String name, UUID identity, long sizeBytes, ChunkerKind chunker, boolean scheduled, List<UUID> snapshots) {
        static Source read(Unpacker in) {
            Source source = new Source(in.text(), in.uuid(), in.number(), readChunker(in), flag(in), new ArrayList<>());
            while (in.hasMore()) {
                source.snapshots.add(in.uuid());
            }
            return source;
        }

        Packer pack() {
            Packer out = new Packer()
                    .text(name)
                    .uuid(identity)
                    .number(sizeBytes)
                    .number(CHUNKERS.indexOf(chunker))
                    .number(scheduled ? 1 : 0);
            snapshots.forEach(out::uuid);
            return out;
        }
    }

    /**
     * What the receiver has.
     *
     * @param identity that of its own volume
     * @param indexes of those snapshots of the source that it has
     */
    record Common(UUID identity, BitSet indexes) {
        static Common read(Unpacker in, int snapshotCount) {
            return new Common(in.uuid(), bits(in, snapshotCount));
        }

        Packer pack() {
            return new Packer().uuid(identity).bytes(indexes.toByteArray());
        }
    }

    record Thinning(String schedule, Retention keep) {
        static Thinning read(Unpacker in) {
            String schedule = in.text();
            checkArgument(Names.isValid(schedule), "the schedule has no valid name");
            int max = Retention.MAX_COUNT;
            return new Thinning(
                    schedule, new Retention(in.upTo(max), in.upTo(max), in.upTo(max), in.upTo(max), in.upTo(max)));
        }

        Packer pack() {
            return new Packer()
                    .text(schedule)
                    .number(keep.last())
                    .number(keep.hourly())
                    .number(keep.daily())
                    .number(keep.weekly())
                    .number(keep.monthly());
        }
    }

    static Arrivals.Announced readSnapshot(Unpacker in) {
        Arrivals.Announced snapshot = new Arrivals.Announced(
                in.text(), in.uuid(), in.number(), readChunker(in), within(in, 0, MAX_EPOCH_SECONDS), in.text());
        checkArgument(
                snapshot.schedule().isEmpty() || Names.isValid(snapshot.schedule()), "the schedule has no valid name");
        return snapshot;
    }

    static Packer pack(Volume snapshot, UUID identity) {
        return new Packer()
                .text(snapshot.name())
                .uuid(identity)
                .number(snapshot.sizeBytes())
                .number(CHUNKERS.indexOf(snapshot.chunker()))
                .number(snapshot.createdSeconds())
                .text(snapshot.ties().schedule());
    }

    static long within(Unpacker in, long min, long max) {
        long value = in.number();
        checkArgument(value >= min && value <= max, "%s is not between %s and %s", value, min, max);
        return value;
    }

    static BitSet bits(Unpacker in, int count) {
        BitSet bits = BitSet.valueOf(in.bytes());
        checkArgument(bits.length() <= count, "there are more answers than questions");
        return bits;
    }

    static boolean flag(Unpacker in) {
        return in.upTo(1) == 1;
    }

    /** For a message with no fields. */
    static boolean nothing(Unpacker in) {
        return !in.hasMore();
    }

    private static ChunkerKind readChunker(Unpacker in) {
        return CHUNKERS.get(in.upTo(CHUNKERS.size() - 1));
    }
}
