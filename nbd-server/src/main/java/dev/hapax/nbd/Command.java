package dev.hapax.nbd;

/** The requests of the transmission phase. The ordinal of each is its number on the wire, except for the last. */
enum Command {
    READ("read", Request.DONT_FRAGMENT),
    WRITE("write", 0),
    DISCONNECT("disconnect", 0),
    FLUSH("flush", 0),
    TRIM("trim", 0),
    CACHE("cache", 0),
    WRITE_ZEROES("zero", Request.NO_HOLE | Request.FAST_ZERO),
    BLOCK_STATUS("status", Request.ONE_EXTENT),
    UNKNOWN("unknown", 0);

    private static final Command[] ALL = values();

    private final String label;
    private final int flags;

    Command(String label, int flags) {
        this.label = label;
        this.flags = flags | Request.FORCE_UNIT_ACCESS;
    }

    static Command of(int number) {
        return number < ALL.length ? ALL[number] : UNKNOWN;
    }

    String label() {
        return label;
    }

    boolean allows(int requestFlags) {
        return (requestFlags & ~flags) == 0;
    }

    boolean changesData() {
        return this == WRITE || this == TRIM || this == WRITE_ZEROES;
    }
}
