package dev.hapax.engine;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.filters.Verdict;
import dev.hapax.testkit.crash.Target;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.stream.Collectors;

/** Lets a {@link Workload} drive the store of a {@link Rig}. */
record RigTarget(Rig rig) implements Target {
    @Override
    public Map<String, Long> sizes() {
        return rig.admin().volumes().stream().collect(Collectors.toMap(VolumeInfo::name, VolumeInfo::sizeBytes));
    }

    @Override
    public void read(String name, long offset, ByteBuffer target) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            device.read(offset, target);
        }
    }

    @Override
    public void write(String name, long offset, ByteBuffer source) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            device.write(offset, source);
        }
    }

    @Override
    public void zero(String name, long offset, int lengthBytes) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            device.zero(offset, lengthBytes);
        }
    }

    @Override
    public void copy(String source, long sourceOffset, String name, long offset, int lengthBytes) throws IOException {
        try (BlockDevice from = rig.attach(source);
                BlockDevice to = rig.attach(name)) {
            to.copyFrom(from, sourceOffset, offset, lengthBytes);
        }
    }

    @Override
    public void flush(String name) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            device.flush();
        }
    }

    @Override
    public void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException {
        rig.admin().create(name, sizeBytes, chunker);
    }

    @Override
    public void resize(String name, long sizeBytes) throws IOException {
        rig.admin().resize(name, sizeBytes, true);
    }

    @Override
    public void rename(String name, String newName) throws IOException {
        rig.admin().rename(name, newName);
    }

    @Override
    public void snapshot(String name, String snapshot) throws IOException {
        rig.admin().snapshot(name, snapshot);
    }

    @Override
    public void cloneVolume(String source, String newName) throws IOException {
        rig.admin().cloneVolume(source, newName);
    }

    @Override
    public void rollback(String snapshotName) throws IOException {
        rig.admin().rollback(snapshotName);
    }

    @Override
    public void delete(String name) throws IOException {
        rig.admin().delete(name);
    }

    @Override
    public void checkpoint() throws IOException {
        rig.commits().checkpointer().run();
    }

    @Override
    public void collect() throws IOException {
        rig.collect();
    }

    @Override
    public long newChunkCount() throws IOException {
        return rig.store.recentStats().verdicts().values().stream()
                .mapToLong(counts -> counts.get(Verdict.NON_EXISTING))
                .sum();
    }
}
