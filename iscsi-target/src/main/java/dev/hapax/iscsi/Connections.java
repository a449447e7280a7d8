package dev.hapax.iscsi;

import dev.hapax.core.device.DeviceInfo;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** A portal's connections, from when they are accepted until their last command has returned. It is thread safe. */
final class Connections {
    static final int MAX_LOGINS = 256;
    static final int MAX_SESSIONS = 256;

    private final Set<Connection> loggingIn = new LinkedHashSet<>();
    private final Map<Connection, Login.Result> sessions = new HashMap<>();
    private int lastHandle;
    private boolean closed;

    /** The oldest login makes way when there are too many, so stalled ones cannot keep others out. */
    synchronized void add(Connection connection) {
        loggingIn.add(connection);
        if (closed) {
            connection.close();
        } else if (loggingIn.size() > MAX_LOGINS) {
            Connection oldest = loggingIn.iterator().next();
            loggingIn.remove(oldest);
            oldest.close();
        }
    }

    /**
     * Makes a login a session, and closes the session that it reinstates. The result completes when no earlier command
     * of the initiator can still land: some come back under a new ISID, so all its closed sessions count.
     */
    synchronized CompletableFuture<Void> promote(Connection connection, Login.Result login) throws LoginException {
        List<CompletableFuture<Void>> earlier = new ArrayList<>();
        sessions.forEach((other, theirs) -> {
            if (sameDevice(login, theirs) && login.initiatorName().equals(theirs.initiatorName())) {
                if (login.isid() == theirs.isid() || !other.isOpen()) {
                    other.close();
                    earlier.add(other.ended());
                }
            }
        });
        LoginException.refuseUnless(
                !closed && sessions.size() - earlier.size() < MAX_SESSIONS,
                LoginException.OUT_OF_RESOURCES,
                "the server is stopping, or has its limit of " + MAX_SESSIONS + " sessions");
        loggingIn.remove(connection);
        sessions.put(connection, login);
        return CompletableFuture.allOf(earlier.toArray(CompletableFuture<?>[]::new));
    }

    /** A TSIH. No login may name one, so it need only differ from 0. */
    synchronized int nextHandle() {
        lastHandle = lastHandle % 0xffff + 1;
        return lastHandle;
    }

    synchronized void remove(Connection connection) {
        loggingIn.remove(connection);
        sessions.remove(connection);
    }

    /** Closes the other sessions on a session's target. */
    synchronized void closeNeighbours(Login.Result login) {
        sessions.forEach((other, theirs) -> {
            if (!theirs.equals(login) && sameDevice(login, theirs)) {
                other.close();
            }
        });
    }

    /** Closes every connection, and waits until none has a device attached. */
    void closeAll() {
        List<Connection> all = new ArrayList<>();
        synchronized (this) {
            closed = true;
            all.addAll(loggingIn);
            all.addAll(sessions.keySet());
        }
        all.forEach(Connection::close);
        all.forEach(connection -> connection.ended().join());
    }

    private static boolean sameDevice(Login.Result one, Login.Result other) {
        DeviceInfo first = one.device();
        DeviceInfo second = other.device();
        return first != null && second != null && first.identity().equals(second.identity());
    }
}
