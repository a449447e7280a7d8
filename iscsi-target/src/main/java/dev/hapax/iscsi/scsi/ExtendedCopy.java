package dev.hapax.iscsi.scsi;

import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;

/**
 * One EXTENDED COPY, which shares chunks and moves no data. It reaches only the disks that its sender could log in to,
 * and obeys their reservations.
 */
final class ExtendedCopy implements AutoCloseable {
    private final Request request;
    private final CopyList list;
    private final Map<ByteBuffer, Nexus> others = new HashMap<>();
    private int doneSegments;
    private long doneBytes;

    private ExtendedCopy(Request request, CopyList list) {
        this.request = request;
        this.list = list;
    }

    static void run(Request request) throws ScsiException, IOException {
        request.nexus().checkAccess(Access.SYNC);
        ByteBuffer parameters = request.parameters();
        if (parameters.hasRemaining()) {
            try (ExtendedCopy copy = new ExtendedCopy(request, CopyList.parse(parameters))) {
                copy.copyAll();
            }
        }
    }

    /** Checks every segment first, so that a bad list changes nothing. */
    private void copyAll() throws ScsiException, IOException {
        CopyResults.State end = CopyResults.State.FAILED;
        try {
            for (CopyList.Segment segment : list.segments()) {
                check(segment, disk(segment.sourceIndex()), disk(segment.targetIndex()));
            }
            for (CopyList.Segment segment : list.segments()) {
                publish(CopyResults.State.RUNNING);
                copy(segment);
                doneSegments++;
            }
            end = CopyResults.State.DONE;
        } catch (UnavailableException e) {
            // After BUSY the initiator would send it again, and copy what a part of it has already overwritten.
            if (overwritesItsSource()) {
                throw new ScsiException(Sense.COPY_ABORTED);
            }
            throw e;
        } finally {
            publish(end);
        }
    }

    private boolean overwritesItsSource() throws ScsiException, IOException {
        for (CopyList.Segment reading : list.segments()) {
            for (CopyList.Segment writing : list.segments()) {
                if (disk(reading.sourceIndex()).equals(disk(writing.targetIndex()))
                        && reading.sourceAddress() < writing.targetAddress() + writing.blockCount()
                        && writing.targetAddress() < reading.sourceAddress() + reading.blockCount()) {
                    return true;
                }
            }
        }
        return false;
    }

    private void copy(CopyList.Segment segment) throws ScsiException, IOException {
        Nexus source = disk(segment.sourceIndex());
        Nexus target = disk(segment.targetIndex());
        long lengthBytes = (long) segment.blockCount() * Limits.BLOCK_BYTES;
        target.unit().shared(() -> {
            request.command().checkNotAborted();
            check(segment, source, target);
            if (lengthBytes > 0) {
                long from = segment.sourceAddress() * Limits.BLOCK_BYTES;
                long to = segment.targetAddress() * Limits.BLOCK_BYTES;
                target.device().copyFrom(source.device(), from, to, lengthBytes);
                target.flushUnlessCached();
            }
        });
        doneBytes += lengthBytes;
    }

    private static void check(CopyList.Segment segment, Nexus source, Nexus target) throws ScsiException {
        source.checkAccess(Access.READ);
        target.checkAccess(Access.WRITE);
        if (!source.holds(segment.sourceAddress(), segment.blockCount())
                || !target.holds(segment.targetAddress(), segment.blockCount())) {
            throw new ScsiException(Sense.COPY_ABORTED);
        }
    }

    private Nexus disk(int index) throws ScsiException, IOException {
        if (index >= list.designators().size()) {
            throw new ScsiException(Sense.UNREACHABLE_COPY_TARGET);
        }
        ByteBuffer designator = list.designators().get(index);
        if (designator.equals(Inquiry.designator(request.device().info()))) {
            return request.nexus();
        }
        Nexus other = others.get(designator);
        if (other == null) {
            other = request.nexus()
                    .reach(designator)
                    .orElseThrow(() -> new ScsiException(Sense.UNREACHABLE_COPY_TARGET));
            others.put(designator, other);
        }
        return other;
    }

    private void publish(CopyResults.State state) {
        if (list.wantsStatus()) {
            request.nexus().copyResults().set(list.id(), state, doneSegments, doneBytes);
        }
    }

    @Override
    public void close() {
        others.values().forEach(Nexus::close);
    }
}
