package dev.hapax.core.net;

/** Hears of each finished request, on any thread. It must be quick and must not block. */
@FunctionalInterface
public interface RequestObserver {
    RequestObserver NONE = (protocol, operation, bytes, nanoseconds, failed) -> {};

    /**
     * Called once for each request.
     *
     * @param protocol {@code nbd} or {@code iscsi}
     * @param operation a lower-case word from a small fixed set, such as {@code read}, {@code write} or {@code flush}
     * @param bytes the length of the range that the request named
     * @param nanoseconds from when the request had arrived whole until its reply was ready
     */
    void finished(String protocol, String operation, long bytes, long nanoseconds, boolean failed);
}
