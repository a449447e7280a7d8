package dev.hapax.bench.system;

import java.util.List;

/** A comparison of Hapax with a peer. The target bounds the ratio of their medians. */
record Row(Part part, String title, String unit, String peer, Target target) {
    static final List<Row> SPEEDS = List.of(
            speed(Part.INGEST, "VM disks in", "MiB/s", Contender.NBDKIT, 1),
            speed(Part.AGAIN, "the same disks again, after a restart", "MiB/s", Contender.NBDKIT, 1.25),
            speed(Part.UNIQUE, "unique data, 1 MiB writes", "MiB/s", Contender.NBDKIT, 1),
            speed(Part.READ, "VM disks read back", "MiB/s", Contender.NBDKIT, 0.65),
            speed(Part.READ_COMPACTED, "read back after compact", "MiB/s", Contender.NBDKIT, 0.65),
            speed(Part.CLONES, "eight clones read at once", "MiB/s", Contender.NBDKIT, 1),
            speed(Part.RANDOM_WRITE, "4 KiB random writes", "IOPS", Contender.NBDKIT, 1),
            speed(Part.RANDOM_READ, "4 KiB random reads", "IOPS", Contender.NBDKIT, 0.8),
            speed(Part.RANDOM_READ_COMPACTED, "4 KiB random reads after compact", "IOPS", Contender.NBDKIT, 0.8),
            speed(Part.FLUSHED_WRITE, "4 KiB writes, each flushed", "IOPS", Contender.NBDKIT, 1),
            speed(Part.LIMITED_INGEST, "on a limited disk: VM disks in", "MiB/s", Contender.NBDKIT, 3),
            speed(Part.LIMITED_READ, "on a limited disk: read back cold", "MiB/s", Contender.NBDKIT, 4),
            speed(Part.ISCSI_READ, "iSCSI sequential reads", "MiB/s", Contender.TGT, 0.7),
            speed(Part.ISCSI_RANDOM_READ, "iSCSI 4 KiB random reads", "IOPS", Contender.TGT, 0.7));

    static final List<Row> SIZES = List.of(
            new Row(Part.SIZE_DISKS, "three VM disks", "MiB", Space.BORG, Target.under(1)),
            new Row(Part.SIZE_BACKUPS, "two tar backups", "MiB", Space.BORG, Target.under(1)));

    private static Row speed(Part part, String title, String unit, String peer, double ratio) {
        return new Row(part, title, unit, peer, Target.atLeast(ratio));
    }

    double ratio(Samples samples) {
        return samples.median(Contender.HAPAX) / samples.median(peer);
    }
}
