package dev.hapax.testkit.crash;

/** The store lost something that it had acknowledged, or returned what it should not have. */
public final class BrokenPromise extends AssertionError {
    private static final long serialVersionUID = 1;

    public BrokenPromise(String message) {
        super(message);
    }
}
