package dev.hapax.core.net;

import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Logs what clients cause, at a rate at which they cannot fill the disk. It is thread safe. */
public class Warnings {
    private static final Logger LOG = LoggerFactory.getLogger(Warnings.class);
    private static final int MAX_PER_MINUTE = 60;
    private static final int MAX_LENGTH = 500;

    private long minuteStartNanos = System.nanoTime();
    private int count;

    public void warn(String client, String text) {
        if (admit()) {
            LOG.warn("{}: {}", client, printable(text));
        }
    }

    /** For what only a bug explains. */
    public void unexpected(String client, Throwable failure) {
        if (admit()) {
            LOG.error("{}: unexpected failure", client, failure);
        }
    }

    /** A message may quote a client's certificate, which must not be able to forge a line or steer a terminal. */
    public static String printable(String text) {
        return text.substring(0, Math.min(text.length(), MAX_LENGTH)).replaceAll("[\\p{C}\\p{Zl}\\p{Zp}]", "?");
    }

    private synchronized boolean admit() {
        long now = System.nanoTime();
        if (now - minuteStartNanos > TimeUnit.MINUTES.toNanos(1)) {
            minuteStartNanos = now;
            count = 0;
        }
        if (count == MAX_PER_MINUTE) {
            LOG.warn("Leaving out further warnings about clients for up to a minute");
        }
        count = Math.min(count, MAX_PER_MINUTE + 1) + 1;
        return count <= MAX_PER_MINUTE;
    }
}
