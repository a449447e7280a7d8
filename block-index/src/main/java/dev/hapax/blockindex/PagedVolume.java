package dev.hapax.blockindex;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import org.mapdb.DataInput2;
import org.mapdb.volume.Volume;
import org.mapdb.volume.VolumeFactory;

/** Shows MapDB a {@link PagedFile} as the endless byte array that it expects. The tree commits and closes the file. */
final class PagedVolume extends Volume {
    private final PagedFile file;

    private PagedVolume(PagedFile file) {
        this.file = file;
    }

    static VolumeFactory factory(PagedFile file, boolean exists) {
        return VolumeFactory.wrap(new PagedVolume(file), exists);
    }

    @Override
    public void getData(long offset, byte[] bytes, int start, int count) {
        try {
            file.read(offset, bytes, start, count);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void putData(long offset, byte[] bytes, int start, int count) {
        try {
            file.write(offset, bytes, start, count);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void putData(long offset, ByteBuffer source) {
        byte[] bytes = new byte[source.remaining()];
        source.get(bytes);
        put(offset, bytes);
    }

    private byte[] get(long offset, int count) {
        byte[] bytes = new byte[count];
        getData(offset, bytes, 0, count);
        return bytes;
    }

    private void put(long offset, byte[] bytes) {
        putData(offset, bytes, 0, bytes.length);
    }

    @Override
    public DataInput2 getDataInput(long offset, int count) {
        return new DataInput2.ByteArray(get(offset, count));
    }

    @Override
    public long getLong(long offset) {
        return ByteBuffer.wrap(get(offset, Long.BYTES)).getLong();
    }

    @Override
    public int getInt(long offset) {
        return ByteBuffer.wrap(get(offset, Integer.BYTES)).getInt();
    }

    @Override
    public byte getByte(long offset) {
        return get(offset, 1)[0];
    }

    @Override
    public void putLong(long offset, long value) {
        put(offset, ByteBuffer.allocate(Long.BYTES).putLong(value).array());
    }

    @Override
    public void putInt(long offset, int value) {
        put(offset, ByteBuffer.allocate(Integer.BYTES).putInt(value).array());
    }

    @Override
    public void putByte(long offset, byte value) {
        put(offset, new byte[] {value});
    }

    @Override
    public void clear(long start, long end) {
        put(start, new byte[Math.toIntExact(end - start)]);
    }

    @Override
    public long length() {
        return file.sizeBytes();
    }

    @Override
    public void ensureAvailable(long offset) {}

    @Override
    public void sync() {}

    @Override
    public void close() {}

    @Override
    public void truncate(long size) {
        throw new UnsupportedOperationException("only compaction truncates");
    }

    @Override
    public int sliceSize() {
        return -1;
    }

    @Override
    public boolean isSliced() {
        return false;
    }

    @Override
    public boolean isReadOnly() {
        return false;
    }

    @Override
    public @Nullable File getFile() {
        return null;
    }

    @Override
    public boolean getFileLocked() {
        return false;
    }
}
