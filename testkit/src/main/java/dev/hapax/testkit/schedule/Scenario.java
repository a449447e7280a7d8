package dev.hapax.testkit.schedule;

/** A test's way into the woven classes. It has a public constructor without arguments. */
public interface Scenario {
    /** Fails by throwing. Equal seeds give equal results. */
    Result run(long seed) throws Exception;

    /**
     * What a run did.
     *
     * @param caseCount how many cases it examined
     * @param trace a hash of its {@link Scheduler#trace}s
     */
    record Result(int caseCount, long trace) {}
}
