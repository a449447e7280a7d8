package dev.hapax.engine.offsite;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.Row;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.core.DamageException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.stream.LongStream;

/** Reads the point that a restore would use, and looks for the container files that it names. It writes nothing. */
public final class Rehearsal {
    private static final int MAX_NAMED_FILES = 100;

    private final ObjectStore objects;
    private final PointReader reader;
    /** The files of the point that was read last. */
    private FileSet named = new FileSet();

    private Rehearsal(ObjectStore objects, Encryption encryption) {
        this.objects = objects;
        this.reader = new PointReader(objects, encryption);
    }

    /** It throws what a restore would, if there is no point to use. */
    public static RestoreReport run(StoreSettings settings, Environment environment) throws IOException {
        BucketSettings bucket = settings.bucket();
        checkArgument(bucket != null, "a restore needs a bucket");
        try (ObjectStore objects = environment.buckets().connect(bucket.address())) {
            Encryption encryption =
                    StoreKey.encryptionOf(BucketKeys.unlock(objects, settings.key(), environment.crypto()));
            new Adoption(objects, encryption, true).check(settings.fingerprint());
            return new Rehearsal(objects, encryption).report();
        }
    }

    private RestoreReport report() throws IOException {
        PointReader.Choice choice = reader.choose(this::findFiles);
        long fileCount = named.ids().count();
        FileSet missing = named;
        BucketMedium.forEachFile(objects, id -> missing.set(id, false));
        if (missing.ids().findAny().isPresent()
                && !RecoveryPoint.names(objects).contains(choice.point().name())) {
            // A running server may have collected them. Those that its later point still names are really lost.
            choice = reader.choose(this::findFiles);
            fileCount = named.ids().count();
            missing.retainAll(named);
        }
        List<String> damage = new ArrayList<>(reader.damage(choice));
        missing.ids()
                .limit(MAX_NAMED_FILES)
                .mapToObj(id -> new DamageException(objects.describe(BucketMedium.objectName(id)), "it is missing"))
                .forEach(lost -> damage.add(String.valueOf(lost.getMessage())));
        return new RestoreReport(
                Instant.ofEpochSecond(choice.point().epochSeconds()),
                fileCount,
                missing.ids().count(),
                damage);
    }

    private void findFiles(RecoveryPoint point) throws IOException {
        named = new FileSet();
        for (Segment segment : point.segments()) {
            for (Row row : reader.read(segment)) {
                if (row.key().table() == Tables.FILES && row.key().id() != Tables.END) {
                    named.set(row.key().id(), !row.isRemoval());
                }
            }
        }
    }

    /** A bit for each file, since ids are dense within an epoch and a store may have tens of millions. */
    private static final class FileSet {
        private static final int GROUP_FILES = 1 << 16;

        private final NavigableMap<Long, BitSet> groups = new TreeMap<>();

        void set(long id, boolean present) {
            groups.computeIfAbsent(id / GROUP_FILES, group -> new BitSet()).set((int) (id % GROUP_FILES), present);
        }

        void retainAll(FileSet other) {
            groups.forEach((group, bits) -> bits.and(other.groups.getOrDefault(group, new BitSet())));
        }

        LongStream ids() {
            return groups.entrySet().stream()
                    .flatMapToLong(
                            group -> group.getValue().stream().mapToLong(bit -> group.getKey() * GROUP_FILES + bit));
        }
    }
}
