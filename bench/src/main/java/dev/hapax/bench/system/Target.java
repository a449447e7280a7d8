package dev.hapax.bench.system;

import java.math.BigDecimal;

/** A bound on a figure. */
record Target(boolean isFloor, double bound) {
    static Target atLeast(double bound) {
        return new Target(true, bound);
    }

    static Target under(double bound) {
        return new Target(false, bound);
    }

    boolean isMetBy(double value) {
        return isFloor ? value >= bound : value < bound;
    }

    /** Such as "at least 0.7: met". */
    String judge(double value) {
        String goal = (isFloor ? "at least " : "under ")
                + BigDecimal.valueOf(bound).stripTrailingZeros().toPlainString();
        return goal + (Double.isNaN(value) ? "" : isMetBy(value) ? ": met" : ": **missed**");
    }
}
