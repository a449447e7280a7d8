package dev.hapax.engine.offsite;

import dev.hapax.core.FingerprintKind;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The tree as of one of its commits, in the object {@code points/EPOCH-VERSION}. The last name is the newest point.
 *
 * @param version how many commits the tree had had
 * @param epochSeconds every write that was flushed before this time is included
 * @param abandoned the files that earlier writers may have uploaded after the points from which they were restored
 * @param baseCount how many of the segments are a scan of the whole tree; the rest are the changes since it began
 */
record RecoveryPoint(
        Identity store,
        int epoch,
        long version,
        long epochSeconds,
        String settings,
        List<FileRange> abandoned,
        int baseCount,
        List<Segment> segments) {
    static final String FOLDER = "points/";
    static final Pattern NAME = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}");

    private static final FileHeader HEADER = new FileHeader("HAPAXPNT", 1);
    private static final int MAX_BYTES = 64 << 20;
    private static final int MAX_READ_ATTEMPTS = 3;

    /** What no restore can change about a store. */
    record Identity(long storeId, FingerprintKind fingerprint) {}

    record FileRange(long fromId, long toId) {}

    static Optional<RecoveryPoint> newest(ObjectStore objects) throws IOException {
        // Its writer may replace a point between the listing and the read.
        for (int attempt = 0; attempt < MAX_READ_ATTEMPTS; attempt++) {
            Optional<String> name = objects.list(FOLDER).stream()
                    .filter(NAME.asMatchPredicate())
                    .max(Comparator.naturalOrder());
            if (name.isEmpty()) {
                return Optional.empty();
            }
            byte[] content = objects.get(name.get(), 0, MAX_BYTES);
            if (content != null) {
                return Optional.of(Envelope.unwrap(
                        HEADER, name.get().hashCode(), content, objects.describe(name.get()), RecoveryPoint::parse));
            }
        }
        throw new UnavailableException(
                objects.describe("") + " lists a recovery point that it does not have; try again", null);
    }

    private static RecoveryPoint parse(Unpacker in) {
        return new RecoveryPoint(
                new Identity(in.number(), FingerprintKind.valueOf(in.text())),
                in.upTo(Integer.MAX_VALUE),
                in.number(),
                in.number(),
                in.text(),
                Stream.generate(() -> new FileRange(in.number(), in.number()))
                        .limit(in.number())
                        .toList(),
                in.upTo(Integer.MAX_VALUE),
                Stream.generate(() -> new Segment(in.upTo(Integer.MAX_VALUE), in.number(), in.upTo(MAX_BYTES)))
                        .limit(in.number())
                        .toList());
    }

    void put(ObjectStore objects) throws IOException {
        Packer out =
                new Packer().number(store.storeId()).text(store.fingerprint().name());
        out.number(epoch).number(version).number(epochSeconds).text(settings).number(abandoned.size());
        abandoned.forEach(range -> out.number(range.fromId).number(range.toId));
        out.number(baseCount).number(segments.size());
        segments.forEach(
                segment -> out.number(segment.epoch()).number(segment.id()).number(segment.sizeBytes()));
        objects.put(name(), Envelope.wrap(HEADER, name().hashCode(), out));
    }

    /** The same point as the first of a new writer, which will never use a range of files. */
    RecoveryPoint adoptedBy(int newEpoch, FileRange unused) {
        List<FileRange> ranges =
                Stream.concat(abandoned.stream(), Stream.of(unused)).toList();
        return new RecoveryPoint(store, newEpoch, version, epochSeconds, settings, ranges, baseCount, segments);
    }

    String name() {
        return String.format("%s%06x-%016x", FOLDER, epoch, version);
    }
}
