package dev.hapax.bench.system;

import java.io.IOException;

/** What can be run, and is saved, by itself. */
enum Part {
    INGEST(Experiment.DISKS),
    AGAIN(Experiment.DISKS),
    UNIQUE(Experiment.WRITES),
    READ(Experiment.DISKS),
    READ_COMPACTED(Experiment.DISKS),
    CLONES(Experiment.DISKS),
    RANDOM_WRITE(Experiment.WRITES),
    RANDOM_READ(Experiment.DISKS),
    RANDOM_READ_COMPACTED(Experiment.DISKS),
    FLUSHED_WRITE(Experiment.WRITES),
    LIMITED_INGEST(Experiment.LIMITED),
    LIMITED_READ(Experiment.LIMITED),
    ISCSI_READ(Experiment.ISCSI),
    ISCSI_RANDOM_READ(Experiment.ISCSI),
    SIZE_DISKS(Experiment.SIZES),
    SIZE_BACKUPS(Experiment.SIZES),
    CORPUS(Experiment.CORPUS),
    INPUTS(Experiment.INPUTS),
    GROWTH(Experiment.GROWTH),
    LATENCY(Experiment.LATENCY),
    FAIRNESS(Experiment.FAIRNESS),
    OVERWRITE(Experiment.OVERWRITE),
    YEAR(Experiment.YEAR),
    YEARS(Experiment.YEARS),
    SNAPSHOTS(Experiment.SNAPSHOTS),
    AGEING(Experiment.AGEING),
    FILTERS(Experiment.FILTERS),
    REPLICATION(Experiment.REPLICATION),
    LARGE(Experiment.LARGE),
    TERABYTE(Experiment.TERABYTE);

    private final Experiment experiment;

    Part(Experiment experiment) {
        this.experiment = experiment;
    }

    Experiment experiment() {
        return experiment;
    }

    /** Parts that need the same preparation share one experiment. */
    enum Experiment {
        DISKS,
        WRITES,
        LIMITED,
        ISCSI,
        SIZES,
        CORPUS,
        INPUTS,
        GROWTH,
        LATENCY,
        FAIRNESS,
        OVERWRITE,
        YEAR,
        YEARS,
        SNAPSHOTS,
        AGEING,
        FILTERS,
        REPLICATION,
        LARGE,
        TERABYTE;

        void run(Lab lab) throws IOException {
            switch (this) {
                case DISKS -> new Speed(lab).disks();
                case WRITES -> new Speed(lab).writes();
                case LIMITED -> new Speed(lab).limited();
                case INPUTS -> new Inputs(lab).run();
                case ISCSI -> new Speed(lab).iscsi();
                case SIZES -> new Space(lab).sizes();
                case CORPUS -> new Space(lab).afterKill();
                case GROWTH -> new Growth(lab).run();
                case LATENCY -> new Pressure(lab).latency();
                case FAIRNESS -> new Pressure(lab).fairness();
                case OVERWRITE -> new Pressure(lab).overwrite();
                case YEAR -> new Year(lab, Year.ONE).run();
                case YEARS -> new Year(lab, Year.THREE).run();
                case SNAPSHOTS -> new Snapshots(lab).run();
                case AGEING -> new Ageing(lab).run();
                case FILTERS -> new Filters(lab).run();
                case REPLICATION -> new Replication(lab).run();
                case LARGE -> new Scale(lab, Part.LARGE, Scale.LARGE_GIB).run();
                case TERABYTE -> new Scale(lab, Part.TERABYTE, Scale.TERABYTE_GIB, "--set", "memory=1G").run();
            }
        }
    }
}
