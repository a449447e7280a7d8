package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;

/** The tables of the block index. Positive ones hold mappings, which usage counts follow; the rest hold records. */
public final class Tables {
    /** Single rows, whose keys follow below. */
    static final long STATE = -1;

    public static final long VOLUMES = -2;
    public static final long LAYERS = -3;
    public static final long CONTAINERS = -4;

    /** By container: how many pieces use each slot, as of the last checkpoint. */
    public static final long USAGE = -5;

    /** The containers that hold chunks with a usage count of zero. */
    public static final long GARBAGE = -6;

    public static final long FILES = -7;

    /** Files that nothing names, to be deleted after a checkpoint. */
    public static final long DOOMED = -8;

    public static final long RESERVATIONS = -9;

    /** By volume and stream: bytes that were acknowledged, and wait for the writes that complete their chunk. */
    public static final long TAILS = -10;

    /** By packed address over 64: where chunks were stored again, in order. Row 0 is the budget for that. */
    public static final long MOVES = -11;

    /** The files that may be worth merging; see {@link MergeList}. Until it has its last row, it lacks those of format 1. */
    public static final long MERGEABLE = -12;

    /** By volume: the snapshot that it is receiving; see {@link Arrival}. */
    public static final long ARRIVALS = -13;

    /** The table of a {@link Line} is this less its id. */
    public static final long LINES = -256;

    /** By packed address of an unreadable chunk: a mapping of one piece, the copy that stands in for it. */
    public static final long HEALED = 1;

    /** Volumes, layers and lines take their ids from here on. A layer's id is the table of its mappings. */
    public static final long FIRST_ID = 2;

    static final Key CHECKPOINT = new Key(STATE, 0);
    static final Key TOTALS = new Key(STATE, 1);
    public static final Key NEXT_ID = new Key(STATE, 2);
    /** How many commits the tree has had, which tells a recovery point whether it is the tree as it is now. */
    public static final Key VERSION = new Key(STATE, 3);

    /** A random number that changes whenever a start finds pending files, so that theirs are never read again. */
    public static final Key RUN = new Key(STATE, 4);

    static final Key SCRUB = new Key(STATE, 5);

    /** The id of the empty row that ends each table, so that no scan runs on through emptied ones. */
    public static final long END = Long.MAX_VALUE;

    private static final List<String> NAMES = List.of(
            "state",
            "volume",
            "layer",
            "container",
            "usage",
            "garbage",
            "file",
            "doomed-file",
            "reservations",
            "tail",
            "moves",
            "mergeable-file",
            "arrival");

    private Tables() {}

    public static Row end(long table) {
        return new Row(new Key(table, END), new byte[0]);
    }

    /** The rows of a new store. */
    public static List<Row> initialRows() {
        List<Row> rows =
                new ArrayList<>(List.of(Checkpoint.FIRST.row(), Totals.ZERO.row(), end(HEALED), end(MERGEABLE)));
        LongStream.rangeClosed(RESERVATIONS, VOLUMES).forEach(table -> rows.add(end(table)));
        return rows;
    }

    public static String describe(Key key) {
        if (key.table() < 0 && key.table() >= -NAMES.size()) {
            return NAMES.get((int) -key.table() - 1) + " " + key.id();
        }
        if (key.table() == HEALED) {
            return "healed " + ChunkAddress.unpack(key.id());
        }
        return (key.table() < LINES ? "line " + (LINES - key.table()) : "layer " + key.table())
                + (key.id() == END ? " end" : " block " + key.id());
    }
}
