package dev.hapax.iscsi.scsi;

import dev.hapax.core.net.BufferBudget;

/** The sizes that the disk both reports and enforces. */
final class Limits {
    static final int BLOCK_BYTES = 512;
    static final int PHYSICAL_BLOCK_EXPONENT = 3;
    static final int MAX_TRANSFER_BYTES = BufferBudget.MAX_CLAIM_BYTES;
    static final int MAX_TRANSFER_BLOCKS = MAX_TRANSFER_BYTES / BLOCK_BYTES;
    static final int OPTIMAL_TRANSFER_BLOCKS = (1 << 20) / BLOCK_BYTES;
    static final int MAX_COMPARE_AND_WRITE_BLOCKS = 255;
    static final int MAX_UNMAP_BLOCKS = 1 << 20;
    static final int MAX_UNMAP_DESCRIPTORS = 256;
    static final int MAX_WRITE_SAME_BLOCKS = 1 << 18;

    /** No reply other than a read's is longer. */
    static final int MAX_REPLY_BYTES = 64 << 10;

    private Limits() {}
}
