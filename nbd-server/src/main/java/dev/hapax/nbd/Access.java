package dev.hapax.nbd;

/** What a client may do with a volume. */
public enum Access {
    READ_WRITE,
    READ_ONLY,
    /** The client can neither open the volume nor learn that it exists. */
    NONE
}
