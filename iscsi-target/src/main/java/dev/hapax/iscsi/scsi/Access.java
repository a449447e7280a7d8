package dev.hapax.iscsi.scsi;

/** What a command does, as far as unit attentions and reservations care. */
enum Access {
    /** Answered whatever the unit's state, and for any LUN. */
    ALWAYS,
    /** Passes a persistent reservation, but not a RESERVE. */
    STATUS,
    READ,
    /** Conflicts as a write does, but suits a read-only disk. */
    SYNC,
    WRITE,
    /** Decides for itself, and takes the locks that it needs. */
    OWN_RULES
}
