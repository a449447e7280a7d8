package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Location;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.BitSet;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/** A row of the container table: where a container is, and which of its slots are still held. It is immutable. */
public final class ContainerRecord {
    private final Location location;

    /** By slot; 0 once the chunk has been dropped. */
    private final char[] lengths;

    /** The slots that a repair found unreadable. */
    private final BitSet setAside;

    private ContainerRecord(Location location, char[] lengths, BitSet setAside) {
        this.location = location;
        this.lengths = lengths;
        this.setAside = setAside;
    }

    public static ContainerRecord of(Location location, long[] lengths) {
        char[] compact = new char[lengths.length];
        for (int slot = 0; slot < lengths.length; slot++) {
            compact[slot] = (char) lengths[slot];
        }
        return new ContainerRecord(location, compact, new BitSet());
    }

    public static ContainerRecord decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        int most = Integer.MAX_VALUE;
        Location location = new Location(
                id, in.number(), in.upTo(most), in.upTo(most), in.upTo(most), in.upTo(most), in.upTo(most));
        long[] lengths = in.runs(ChunkAddress.MAX_SLOTS);
        BitSet setAside = BitSet.valueOf(in.bytes());
        if (in.hasMore()) {
            location = location.withNonce(in.fixed64()).withParityAfter(in.upTo(most));
        }
        return of(location, lengths).withSetAside(setAside);
    }

    public Row row() {
        Packer out = new Packer();
        LongStream.of(
                        location.fileId(),
                        location.offset(),
                        location.imageBytes(),
                        location.tableBytes(),
                        location.chunkCount(),
                        location.rawBytes())
                .forEach(out::number);
        out.runs(IntStream.range(0, lengths.length).mapToLong(this::lengthBytes).toArray())
                .bytes(setAside.toByteArray())
                .fixed64(location.nonce())
                .number(location.fileBytes());
        return new Row(key(id()), out.toArray());
    }

    public static Key key(long id) {
        return new Key(Tables.CONTAINERS, id);
    }

    public long id() {
        return location.containerId();
    }

    public Location location() {
        return location;
    }

    public int slotCount() {
        return lengths.length;
    }

    public boolean holds(int slot) {
        return slot < lengths.length && lengths[slot] != 0;
    }

    public int lengthBytes(int slot) {
        return lengths[slot];
    }

    public boolean isSetAside(int slot) {
        return setAside.get(slot);
    }

    public long heldBytes() {
        long bytes = 0;
        for (char length : lengths) {
            bytes += length;
        }
        return bytes;
    }

    /** About how much of the frames some of the chunks take. */
    public long storedShare(long rawBytes) {
        return (location.imageBytes() - location.directoryBytes()) * rawBytes / location.rawBytes();
    }

    /** The slots that are held, and that nothing uses. */
    public BitSet unused(long[] usage) {
        BitSet unused = new BitSet();
        for (int slot = 0; slot < lengths.length; slot++) {
            unused.set(slot, holds(slot) && usage[slot] == 0);
        }
        return unused;
    }

    public ContainerRecord without(BitSet slots) {
        char[] kept = lengths.clone();
        slots.stream().forEach(slot -> kept[slot] = 0);
        return new ContainerRecord(location, kept, setAside);
    }

    public ContainerRecord withSetAside(BitSet slots) {
        return new ContainerRecord(location, lengths, slots);
    }

    /** After a merge, which could read every chunk. */
    public ContainerRecord movedTo(Location newLocation) {
        return new ContainerRecord(newLocation, lengths, new BitSet());
    }
}
