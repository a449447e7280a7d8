package dev.hapax.bench.system;

import static dev.hapax.bench.system.Contender.HAPAX;
import static dev.hapax.bench.system.Replication.CHANGE;
import static dev.hapax.bench.system.Replication.DELAYS;
import static dev.hapax.bench.system.Replication.DELAY_MILLIS;
import static dev.hapax.bench.system.Replication.DISKS;
import static dev.hapax.bench.system.Replication.FIRST;
import static dev.hapax.bench.system.Replication.LINK_MIB;
import static dev.hapax.bench.system.Replication.RSYNC;
import static dev.hapax.bench.system.Replication.SECONDS;
import static dev.hapax.bench.system.Replication.series;

import dev.hapax.bench.system.Report.Table;
import org.jspecify.annotations.Nullable;

/** The table of one run of {@link Replication}. */
record ReplicationReport(Samples samples) {
    String table() {
        Table table = new Table("work", "delay, ms", "measure", HAPAX, "`rsync -z`", "target");
        String disks = "three VM disks, to an empty store";
        for (int delay : DELAYS) {
            row(table, disks, DISKS, delay, LINK_MIB, Target.under(500));
            row(table, disks, DISKS, delay, SECONDS, null);
        }
        table.add(
                disks,
                String.valueOf(DELAY_MILLIS),
                "speed ÷ that without delay",
                Samples.format(keptSpeed(HAPAX)),
                Samples.format(keptSpeed(RSYNC)),
                Target.atLeast(0.7).judge(keptSpeed(HAPAX)));
        String first = "a thin volume of " + size(HAPAX) + ", to an empty store";
        row(table, first, FIRST, 0, LINK_MIB, null);
        row(table, first, FIRST, 0, SECONDS, null);
        boolean withRsync = samples.series.containsKey(Replication.imageSize(RSYNC));
        String change = "1 MiB changed in " + size(HAPAX) + (withRsync ? "; for rsync in only " + size(RSYNC) : "");
        for (int delay : DELAYS) {
            row(table, change, CHANGE, delay, LINK_MIB, Target.under(2));
            row(table, change, CHANGE, delay, SECONDS, Target.under(5));
        }
        return table.toString();
    }

    /** A limit has to hold for the worst sample. */
    private void row(Table table, String title, String work, int delay, String measure, @Nullable Target target) {
        String own = series(HAPAX, work, delay, measure);
        table.add(
                title,
                String.valueOf(delay),
                measure,
                samples.summary(own),
                samples.summary(series(RSYNC, work, delay, measure)),
                target == null ? "" : target.judge(samples.max(own)));
    }

    private double keptSpeed(String contender) {
        return samples.median(series(contender, DISKS, 0, SECONDS))
                / samples.median(series(contender, DISKS, DELAY_MILLIS, SECONDS));
    }

    private String size(String contender) {
        return Samples.format(samples.median(Replication.imageSize(contender))).replace(".00", "") + " GiB";
    }
}
