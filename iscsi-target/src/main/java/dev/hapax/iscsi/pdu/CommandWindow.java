package dev.hapax.iscsi.pdu;

/** The command numbers that the initiator may use next. All comparisons allow for numbers that wrap around. */
public final class CommandWindow {
    public static final int SIZE = 64;

    private int expected;
    private int max;
    private int openCount;

    public void start(int firstNumber) {
        expected = firstNumber;
        max = firstNumber + SIZE - 1;
    }

    /**
     * Takes a number, or returns false if it is outside the window. One connection delivers in order, so a number that
     * was passed over belongs to a command that the initiator has given up.
     */
    public boolean take(int number) {
        if (!contains(number)) {
            return false;
        }
        expected = number + 1;
        return true;
    }

    boolean contains(int number) {
        return number - expected >= 0 && max - number >= 0;
    }

    /** The window moves on only as commands finish. That holds the initiator back while its socket is still read. */
    public void setOpenCount(int count) {
        openCount = count;
    }

    int expected() {
        return expected;
    }

    int advertiseMax() {
        int room = expected + SIZE - 1 - openCount;
        if (room - max > 0) {
            max = room;
        }
        return max;
    }
}
