package dev.hapax.engine.offsite;

import dev.hapax.containers.bucket.Ownership;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The tree as of one of its commits, in the object {@code points/EPOCH-VERSION} and, but for release 1, again with {@code
 * -2} after that name. The last name is the newest point.
 *
 * @param version how many commits the tree had had
 * @param epochSeconds every write that was flushed before this time is included
 * @param abandoned the files that earlier writers may have uploaded after the points from which they were restored
 * @param baseCount how many of the segments are a scan of the whole tree; the rest are the changes since it began
 * @param mark what the {@link ChangeLog} knows that commit by
 */
record RecoveryPoint(
        Identity store,
        int epoch,
        long version,
        long epochSeconds,
        String settings,
        List<FileRange> abandoned,
        int baseCount,
        List<Segment> segments,
        long mark) {
    static final String FOLDER = Ownership.POINT_FOLDER;
    static final Pattern NAME = Pattern.compile(FOLDER + "[0-7][0-9a-f]{5}-[0-9a-f]{16}(-2)?");

    private static final String SECOND = "-2";

    /** Laid out as in format 1, and then the mark. The version keeps release 1 from restoring rows that it would misread. */
    private static final Envelope ENVELOPE = new Envelope(new FileHeader("HAPAXPNT", 2), Encryption.Purpose.POINT);

    private static final int MAX_BYTES = 64 << 20;

    /** What no restore can change about a store. */
    record Identity(long storeId, FingerprintKind fingerprint) {}

    record FileRange(long fromId, long toId) {}

    /** The names of the points in a bucket, the newest first. */
    static List<String> names(ObjectStore objects) throws IOException {
        return names(objects.list(FOLDER));
    }

    static List<String> names(List<String> objectNames) {
        return objectNames.stream()
                .filter(NAME.asMatchPredicate())
                .map(name -> name.substring(0, name(0, 0).length()))
                .distinct()
                .sorted(Comparator.reverseOrder())
                .toList();
    }

    /** Reads the second object if the first is damaged, and then tells {@code replaced} of that. */
    static RecoveryPoint read(Triage objects, Encryption encryption, String name, Consumer<DamageException> replaced)
            throws IOException {
        try {
            return readObject(objects, encryption, name);
        } catch (DamageException first) {
            RecoveryPoint point;
            try {
                point = readObject(objects, encryption, name + SECOND);
            } catch (DamageException second) {
                throw Triage.mayPass(second) ? second : first;
            }
            replaced.accept(first);
            return point;
        }
    }

    static RecoveryPoint readObject(Triage objects, Encryption encryption, String name) throws IOException {
        return ENVELOPE.unwrap(
                encryption,
                name.hashCode(),
                objects.require(name, MAX_BYTES),
                objects.describe(name),
                RecoveryPoint::parse);
    }

    private static RecoveryPoint parse(Unpacker in) {
        Identity store = new Identity(in.number(), FingerprintKind.valueOf(in.text()));
        int epoch = in.upTo(Integer.MAX_VALUE);
        long version = in.number();
        return new RecoveryPoint(
                store,
                epoch,
                version,
                in.number(),
                in.text(),
                Stream.generate(() -> new FileRange(in.number(), in.number()))
                        .limit(in.number())
                        .toList(),
                in.upTo(Integer.MAX_VALUE),
                Stream.generate(() -> new Segment(in.upTo(Integer.MAX_VALUE), in.number(), in.upTo(MAX_BYTES)))
                        .limit(in.number())
                        .toList(),
                in.hasMore() ? in.fixed64() : version);
    }

    void put(ObjectStore objects, Encryption encryption) throws IOException {
        Packer out =
                new Packer().number(store.storeId()).text(store.fingerprint().name());
        out.number(epoch).number(version).number(epochSeconds).text(settings).number(abandoned.size());
        abandoned.forEach(range -> out.number(range.fromId).number(range.toId));
        out.number(baseCount).number(segments.size());
        segments.forEach(
                segment -> out.number(segment.epoch()).number(segment.id()).number(segment.sizeBytes()));
        out.fixed64(mark);
        for (String name : objectNames()) {
            objects.put(name, ENVELOPE.wrap(encryption, name.hashCode(), out));
        }
    }

    List<String> objectNames() {
        return List.of(name(), name() + SECOND);
    }

    /** The same point as the first of a new writer, which will never use a range of files. */
    RecoveryPoint adoptedBy(int newEpoch, FileRange unused) {
        List<FileRange> ranges =
                Stream.concat(abandoned.stream(), Stream.of(unused)).toList();
        return new RecoveryPoint(store, newEpoch, version, epochSeconds, settings, ranges, baseCount, segments, mark);
    }

    /** Whether the point of this name holds the same: each takes a commit of its own, and there was no other. */
    boolean isRepeatedBy(String laterName) {
        return laterName.equals(name(epoch, version + 1));
    }

    String name() {
        return name(epoch, version);
    }

    static String name(int epoch, long version) {
        return String.format("%s%06x-%016x", FOLDER, epoch, version);
    }
}
