package dev.hapax.nbd;

import com.google.common.util.concurrent.Monitor;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.BooleanSupplier;

/** Counts the open connections against the limit, and sees them out when the server stops. It is thread safe. */
final class Connections {
    private final int maxCount;
    private final BooleanSupplier outOfSockets;
    private final Monitor monitor = new Monitor();
    private final Set<Connection> all = new HashSet<>();
    private final Monitor.Guard empty = monitor.newGuard(all::isEmpty);
    /** In the order of their last progress. */
    private final Set<Connection> negotiating = new LinkedHashSet<>();

    private boolean closed;

    Connections(int maxCount, BooleanSupplier outOfSockets) {
        this.outOfSockets = outOfSockets;
        this.maxCount = maxCount;
    }

    /** When full, makes room by dropping the idlest handshake, so that idle sockets cannot lock clients out. */
    boolean admit(Connection connection) {
        monitor.enter();
        try {
            if (closed) {
                return false;
            }
            boolean full = all.size() >= maxCount;
            if (full && negotiating.isEmpty()) {
                return false;
            }
            if ((full || outOfSockets.getAsBoolean()) && !negotiating.isEmpty()) {
                Connection oldest = negotiating.iterator().next();
                negotiating.remove(oldest);
                oldest.post(() -> oldest.drop("its handshake is unfinished and the server is full"));
            }
            all.add(connection);
            negotiating.add(connection);
            return true;
        } finally {
            monitor.leave();
        }
    }

    void progressed(Connection connection) {
        monitor.enter();
        try {
            if (negotiating.remove(connection)) {
                negotiating.add(connection);
            }
        } finally {
            monitor.leave();
        }
    }

    void negotiated(Connection connection) {
        monitor.enter();
        try {
            negotiating.remove(connection);
        } finally {
            monitor.leave();
        }
    }

    void remove(Connection connection) {
        monitor.enter();
        try {
            negotiating.remove(connection);
            all.remove(connection);
        } finally {
            monitor.leave();
        }
    }

    /** Has every connection advance, also those whose clients are silent. */
    void wakeAll() {
        monitor.enter();
        try {
            List.copyOf(all).forEach(connection -> connection.post(() -> {}));
        } finally {
            monitor.leave();
        }
    }

    /** Clients have {@code grace} to take their replies. Calls to devices are awaited however long they take. */
    void close(Duration grace) {
        monitor.enter();
        try {
            closed = true;
            List.copyOf(all).forEach(connection -> connection.post(connection::stop));
            if (!monitor.waitForUninterruptibly(empty, grace)) {
                List.copyOf(all)
                        .forEach(connection -> connection.post(() -> connection.drop("the server is stopping")));
                monitor.waitForUninterruptibly(empty);
            }
        } finally {
            monitor.leave();
        }
    }
}
