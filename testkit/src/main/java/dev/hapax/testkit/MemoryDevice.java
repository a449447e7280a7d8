package dev.hapax.testkit;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.device.Extent;
import dev.hapax.testkit.MemoryCatalog.Call;
import dev.hapax.testkit.MemoryCatalog.Operation;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.OptionalInt;

/** One handle on a {@link MemoryVolume}. */
final class MemoryDevice implements BlockDevice {
    private static final int COPY_STEP_BYTES = 1 << 20;

    private final MemoryCatalog catalog;
    private final MemoryVolume volume;
    private final String client;

    MemoryDevice(MemoryCatalog catalog, MemoryVolume volume, String client) {
        this.catalog = catalog;
        this.volume = volume;
        this.client = client;
    }

    String client() {
        return client;
    }

    @Override
    public DeviceInfo info() {
        return volume.info();
    }

    @Override
    public void read(long offset, ByteBuffer target) throws IOException {
        enter(Operation.READ, offset, target.remaining());
        volume.read(offset, target);
    }

    @Override
    public void write(long offset, ByteBuffer source) throws IOException {
        enterToChange(Operation.WRITE, offset, source.remaining());
        volume.write(offset, source);
    }

    @Override
    public void zero(long offset, long lengthBytes) throws IOException {
        enterToChange(Operation.ZERO, offset, lengthBytes);
        volume.zero(offset, lengthBytes);
    }

    @Override
    public void flush() throws IOException {
        enter(Operation.FLUSH, 0, 0);
    }

    @Override
    public void prefetch(long offset, long lengthBytes) throws IOException {
        enter(Operation.PREFETCH, offset, lengthBytes);
    }

    @Override
    public boolean wantsWritesInOrder() {
        return catalog.writesInOrder();
    }

    @Override
    public List<Extent> allocation(long offset, long lengthBytes, int maxCount) throws IOException {
        checkArgument(lengthBytes > 0 && maxCount > 0);
        enter(Operation.ALLOCATION, offset, lengthBytes);
        return volume.differences(new MemoryVolume(info()), offset, lengthBytes, maxCount);
    }

    @Override
    public List<Extent> changesSince(String snapshot, long offset, long lengthBytes, int maxCount) throws IOException {
        checkArgument(lengthBytes > 0 && maxCount > 0);
        enter(Operation.CHANGES, offset, lengthBytes);
        return volume.differences(catalog.find(snapshotPrefix() + snapshot), offset, lengthBytes, maxCount);
    }

    @Override
    public OptionalInt compareAndWrite(long offset, ByteBuffer expected, ByteBuffer source) throws IOException {
        enterToChange(Operation.COMPARE_AND_WRITE, offset, source.remaining());
        return volume.compareAndWrite(offset, expected, source);
    }

    @Override
    public void copyFrom(BlockDevice source, long sourceOffset, long offset, long lengthBytes) throws IOException {
        MemoryDevice origin = (MemoryDevice) source;
        origin.checkRange(sourceOffset, lengthBytes);
        enterToChange(Operation.COPY, offset, lengthBytes);
        MemoryVolume frozen = origin.volume.frozen("source");
        ByteBuffer step = ByteBuffer.allocate((int) Math.min(COPY_STEP_BYTES, lengthBytes));
        for (long done = 0; done < lengthBytes; done += COPY_STEP_BYTES) {
            frozen.read(sourceOffset + done, step.clear().limit((int) Math.min(COPY_STEP_BYTES, lengthBytes - done)));
            volume.write(offset + done, step.flip());
        }
    }

    @Override
    public byte[] reservations() {
        return volume.reservations();
    }

    @Override
    public void saveReservations(byte[] state) throws IOException {
        enter(Operation.SAVE_RESERVATIONS, 0, 0);
        volume.saveReservations(state);
    }

    @Override
    public void close() {
        catalog.detach(this);
    }

    private String snapshotPrefix() {
        return info().name().replaceFirst("@.*", "") + "@";
    }

    private void enterToChange(Operation operation, long offset, long lengthBytes) throws IOException {
        if (info().readOnly()) {
            throw new RefusedException(info().name() + " is read-only");
        }
        enter(operation, offset, lengthBytes);
    }

    private void enter(Operation operation, long offset, long lengthBytes) throws IOException {
        catalog.enter(this, new Call(operation, info().name(), offset, lengthBytes));
        checkRange(offset, lengthBytes);
    }

    private void checkRange(long offset, long lengthBytes) throws RefusedException {
        if (offset < 0 || lengthBytes < 0 || lengthBytes > info().sizeBytes() - offset) {
            throw new RefusedException("the range is beyond the end of " + info().name());
        }
    }
}
