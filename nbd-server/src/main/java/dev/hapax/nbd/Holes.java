package dev.hapax.nbd;

import dev.hapax.core.device.Extent;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Finds the zeroes in what was read, which need not be sent. Data costs one look for each step. */
final class Holes {
    private static final int STEP_BYTES = 16 << 10;
    private static final ByteBuffer ZEROES =
            ByteBuffer.allocateDirect(STEP_BYTES).asReadOnlyBuffer();

    private Holes() {}

    /** Divides all of {@code data}, marking what is not zero. Returns nothing if it is too short to be worth it. */
    static List<Extent> find(ByteBuffer data) {
        int lengthBytes = data.limit();
        if (lengthBytes < STEP_BYTES) {
            return List.of();
        }
        List<Extent> extents = new ArrayList<>();
        int start = 0;
        boolean marked = !isZero(data, 0);
        for (int at = STEP_BYTES; at < lengthBytes; at += STEP_BYTES) {
            if (isZero(data, at) == marked) {
                extents.add(new Extent(at - start, marked));
                start = at;
                marked = !marked;
            }
        }
        extents.add(new Extent(lengthBytes - start, marked));
        return extents;
    }

    private static boolean isZero(ByteBuffer data, int at) {
        int count = Math.min(STEP_BYTES, data.limit() - at);
        return data.get(at) == 0 && data.slice(at, count).mismatch(ZEROES.slice(0, count)) < 0;
    }
}
