package dev.hapax.iscsi.scsi;

import dev.hapax.core.Internal;
import java.util.List;

/**
 * The LUNs that one session has. A change is a unit attention, which is reported once, on whichever LUN is asked first.
 * It is thread safe.
 */
@Internal
public final class Inventory {
    private List<Integer> luns;
    private boolean changed;

    /** The numbers ascend. */
    public Inventory(List<Integer> luns) {
        this.luns = luns;
    }

    /**
     * The number in a LUN field, or -1. It is the first two bytes as they are, which is how Linux and libiscsi show it.
     */
    public static int number(long field) {
        return field << 16 == 0 ? (int) (field >>> 48) : -1;
    }

    static long field(int number) {
        return (long) number << 48;
    }

    public synchronized void set(List<Integer> now) {
        changed |= !now.equals(luns);
        luns = now;
    }

    /** For a session that has yet to learn anything. */
    public synchronized void forgetChanges() {
        changed = false;
    }

    /** For REPORT LUNS, after which the initiator knows of every change. */
    synchronized List<Integer> report() {
        changed = false;
        return luns;
    }

    synchronized Sense takeAttention() {
        Sense attention = changed ? Sense.LUNS_CHANGED : Sense.NONE;
        changed = false;
        return attention;
    }
}
