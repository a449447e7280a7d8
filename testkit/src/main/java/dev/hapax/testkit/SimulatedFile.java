package dev.hapax.testkit;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.BooleanSupplier;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;

/**
 * The bytes of a file as programs see them, as the disk has them, and the changes between the two. A sector's array
 * never changes once it is in place, so copies share them.
 */
final class SimulatedFile implements SimulatedNode {
    static final int SECTOR_BYTES = 512;
    private static final byte[] ZEROES = new byte[SECTOR_BYTES];

    /** Sectors from {@code firstSector} as a write left them, and the size then. With no sectors, a truncation. */
    private record Change(int firstSector, List<byte[]> sectors, long sizeBytes) {}

    private Content visible = new Content();
    private Content durable = new Content();
    private final List<Change> unsynced = new ArrayList<>();
    private final BitSet unreadable = new BitSet();

    @Override
    public long sizeBytes() {
        return visible.sizeBytes;
    }

    void read(long offset, ByteBuffer target) {
        long next = offset;
        while (target.hasRemaining()) {
            int within = (int) (next % SECTOR_BYTES);
            int count = Math.min(SECTOR_BYTES - within, target.remaining());
            target.put(visible.sectors.get(sectorOf(next)), within, count);
            next += count;
        }
    }

    void write(long offset, ByteBuffer source) {
        if (!source.hasRemaining()) {
            return;
        }
        visible.resize(Math.max(visible.sizeBytes, offset + source.remaining()));
        List<byte[]> written = new ArrayList<>();
        long next = offset;
        while (source.hasRemaining()) {
            int within = (int) (next % SECTOR_BYTES);
            int count = Math.min(SECTOR_BYTES - within, source.remaining());
            byte[] sector = visible.sectors.get(sectorOf(next)).clone();
            source.get(sector, within, count);
            byte[] shared = Arrays.equals(sector, ZEROES) ? ZEROES : sector;
            visible.sectors.set(sectorOf(next), shared);
            written.add(shared);
            unreadable.clear(sectorOf(next));
            next += count;
        }
        unsynced.add(new Change(sectorOf(offset), written, visible.sizeBytes));
    }

    void truncate(long sizeBytes) {
        if (sizeBytes < visible.sizeBytes) {
            visible.resize(sizeBytes);
            unsynced.add(new Change(0, List.of(), sizeBytes));
            unreadable.clear(sectorOf(sizeBytes + SECTOR_BYTES - 1), Integer.MAX_VALUE);
        }
    }

    void sync() {
        unsynced.forEach(change -> durable.apply(change, () -> true));
        durable.resize(visible.sizeBytes);
        unsynced.clear();
    }

    /** Syncs some sectors that the disk already has. No earlier write to them can land afterwards. */
    void sync(long offset, int count) {
        int from = sectorOf(offset);
        int to = sectorOf(offset + count);
        IntStream.range(from, to).forEach(sector -> durable.sectors.set(sector, visible.sectors.get(sector)));
        unsynced.replaceAll(change -> {
            List<byte[]> sectors = new ArrayList<>(change.sectors);
            IntStream.range(Math.max(from, change.firstSector), Math.min(to, change.firstSector + sectors.size()))
                    .forEach(sector -> sectors.set(sector - change.firstSector, visible.sectors.get(sector)));
            return new Change(change.firstSector, sectors, change.sizeBytes);
        });
    }

    /** As Linux does, marks the pages clean, written or not, so that a second sync succeeds and mends nothing. */
    void failSync(SplittableRandom random) {
        durable = survivingContent(random);
        unsynced.clear();
    }

    void flip(long offset, int count, IntSupplier masks) {
        for (long next = offset; next < offset + count; next++) {
            int bits = masks.getAsInt();
            for (Content content : List.of(visible, durable)) {
                if (next < content.sizeBytes) {
                    byte[] sector = content.sectors.get(sectorOf(next)).clone();
                    sector[(int) (next % SECTOR_BYTES)] ^= (byte) bits;
                    content.sectors.set(sectorOf(next), sector);
                }
            }
        }
    }

    void makeUnreadable(long offset, int count) {
        unreadable.set(sectorOf(offset), sectorOf(offset + count - 1) + 1);
    }

    boolean isReadable(long offset, int count) {
        int first = unreadable.nextSetBit(sectorOf(offset));
        return count == 0 || first < 0 || first > sectorOf(offset + count - 1);
    }

    @Override
    public SimulatedFile afterPowerCut(SplittableRandom random) {
        SimulatedFile survivor = new SimulatedFile();
        survivor.durable = survivingContent(random);
        survivor.visible = survivor.durable.copy();
        survivor.unreadable.or(unreadable);
        return survivor;
    }

    /** Each way of losing data gets its share: tossing a coin for every sector would hardly ever keep a whole write. */
    private Content survivingContent(SplittableRandom random) {
        Content content = durable.copy();
        int[] countdown = {
            random.nextInt(1
                    + unsynced.stream()
                            .mapToInt(change -> change.sectors.size())
                            .sum())
        };
        int way = random.nextInt(6);
        for (Change change : unsynced) {
            switch (way) {
                case 0 -> {}
                case 1 -> content.apply(change, () -> true);
                case 2 -> content.apply(change, () -> countdown[0]-- > 0);
                case 3 -> content.apply(change, () -> countdown[0]-- != 0);
                case 4 -> content.apply(change, random::nextBoolean);
                default -> {
                    boolean kept = random.nextBoolean();
                    content.apply(change, () -> kept);
                }
            }
        }
        if (visible.sizeBytes > content.sizeBytes && random.nextInt(4) == 0) {
            content.resize(visible.sizeBytes);
        }
        return content;
    }

    @Override
    public SimulatedNode copy(Map<SimulatedNode, SimulatedNode> copies) {
        return copies.computeIfAbsent(this, original -> {
            SimulatedFile copy = new SimulatedFile();
            copy.visible = visible.copy();
            copy.durable = durable.copy();
            copy.unsynced.addAll(unsynced);
            copy.unreadable.or(unreadable);
            return copy;
        });
    }

    private static int sectorOf(long offset) {
        return Math.toIntExact(offset / SECTOR_BYTES);
    }

    private static final class Content {
        final List<byte[]> sectors = new ArrayList<>();
        long sizeBytes;

        void apply(Change change, BooleanSupplier kept) {
            if (change.sectors.isEmpty() && kept.getAsBoolean()) {
                resize(change.sizeBytes);
            }
            for (int i = 0; i < change.sectors.size(); i++) {
                if (kept.getAsBoolean()) {
                    int sector = change.firstSector + i;
                    resize(Math.max(sizeBytes, Math.min(change.sizeBytes, (sector + 1L) * SECTOR_BYTES)));
                    sectors.set(sector, change.sectors.get(i));
                }
            }
        }

        void resize(long newSizeBytes) {
            int count = sectorOf(newSizeBytes + SECTOR_BYTES - 1);
            while (sectors.size() < count) {
                sectors.add(ZEROES);
            }
            if (newSizeBytes < sizeBytes) {
                sectors.subList(count, sectors.size()).clear();
                int tailBytes = (int) (newSizeBytes % SECTOR_BYTES);
                if (tailBytes > 0) {
                    sectors.set(
                            count - 1, Arrays.copyOf(Arrays.copyOf(sectors.get(count - 1), tailBytes), SECTOR_BYTES));
                }
            }
            sizeBytes = newSizeBytes;
        }

        Content copy() {
            Content copy = new Content();
            copy.sectors.addAll(sectors);
            copy.sizeBytes = sizeBytes;
            return copy;
        }
    }
}
