package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Location;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.BitSet;
import java.util.stream.LongStream;

/** A row of the container table: where a container is, and which of its slots are still held. It is immutable. */
public final class ContainerRecord {
    private static final BitSet NO_SLOTS = new BitSet(0);
    private static final int HARD = 1;
    private static final int ENCRYPTED = 2;

    private final Location location;

    /** By slot; 0 once the chunk has been dropped. */
    private final SlotValues lengths;

    /** The slots that a repair found unreadable. */
    private final BitSet setAside;

    private ContainerRecord(Location location, SlotValues lengths, BitSet setAside) {
        this.location = location;
        this.lengths = lengths;
        this.setAside = setAside;
    }

    public static ContainerRecord of(Location location, long[] lengths) {
        return new ContainerRecord(location, SlotValues.of(lengths), NO_SLOTS);
    }

    public static ContainerRecord decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        int most = Integer.MAX_VALUE;
        Location location = new Location(
                id, in.number(), in.upTo(most), in.upTo(most), in.upTo(most), in.upTo(most), in.upTo(most));
        SlotValues lengths = SlotValues.read(in);
        BitSet setAside = BitSet.valueOf(in.bytes());
        if (in.hasMore()) {
            location = location.withNonce(in.fixed64()).withParityAfter(in.upTo(most));
        }
        if (in.hasMore()) {
            long flags = in.number();
            location = location.with((flags & HARD) != 0, (flags & ENCRYPTED) != 0);
        }
        return new ContainerRecord(location, lengths, setAside.isEmpty() ? NO_SLOTS : setAside);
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
        lengths.write(out)
                .bytes(setAside.toByteArray())
                .fixed64(location.nonce())
                .number(location.fileBytes());
        if (location.hard() || location.encrypted()) {
            out.number((location.hard() ? HARD : 0) | (location.encrypted() ? ENCRYPTED : 0));
        }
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
        return lengths.slotCount();
    }

    public boolean holds(int slot) {
        return lengths.get(slot) != 0;
    }

    public int lengthBytes(int slot) {
        return (int) lengths.get(slot);
    }

    SlotValues lengths() {
        return lengths;
    }

    public boolean isSetAside(int slot) {
        return setAside.get(slot);
    }

    public long heldBytes() {
        return lengths.sum();
    }

    /** About how much of the frames some of the chunks take. */
    public long storedShare(long rawBytes) {
        return (location.imageBytes() - location.directoryBytes()) * rawBytes / location.rawBytes();
    }

    /** The slots that are held, and that nothing uses. */
    public BitSet unused(long[] usage) {
        BitSet unused = new BitSet();
        lengths.forEachWith(
                SlotValues.of(usage), (from, to, length, count) -> unused.set(from, to, length != 0 && count == 0));
        return unused;
    }

    public ContainerRecord without(BitSet slots) {
        long[] kept = lengths.toArray();
        slots.stream().forEach(slot -> kept[slot] = 0);
        return new ContainerRecord(location, SlotValues.of(kept), setAside);
    }

    /** With these too. Only a merge takes a mark off. */
    public ContainerRecord withSetAside(BitSet slots) {
        BitSet all = (BitSet) setAside.clone();
        all.or(slots);
        return new ContainerRecord(location, lengths, all);
    }

    /** After a merge, which could read every chunk. */
    public ContainerRecord movedTo(Location newLocation) {
        return new ContainerRecord(newLocation, lengths, NO_SLOTS);
    }
}
