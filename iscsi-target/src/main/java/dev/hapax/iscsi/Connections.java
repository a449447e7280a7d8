package dev.hapax.iscsi;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** A server's connections, from when they are accepted until their last command has returned. It is thread safe. */
final class Connections {
    static final int MAX_LOGINS = 256;
    static final int MAX_SESSIONS = 256;

    private final Set<Connection> loggingIn = new LinkedHashSet<>();
    private final Set<Connection> discovering = new LinkedHashSet<>();
    private final Map<Connection, Login.Result> sessions = new HashMap<>();
    private int lastHandle;
    private boolean closed;

    /** The oldest login makes way when there are too many, so stalled ones cannot keep others out. */
    synchronized void add(Connection connection) {
        admit(connection, loggingIn);
    }

    /** Makes a login a discovery session. These make way as logins do, and take no other session's place. */
    synchronized void discover(Connection connection) {
        loggingIn.remove(connection);
        admit(connection, discovering);
    }

    private void admit(Connection connection, Set<Connection> kind) {
        kind.add(connection);
        if (closed) {
            connection.close();
        } else if (kind.size() > MAX_LOGINS) {
            Connection oldest = kind.iterator().next();
            kind.remove(oldest);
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
            if (sameTarget(login, theirs) && login.initiatorName().equals(theirs.initiatorName())) {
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
        discovering.remove(connection);
        sessions.remove(connection);
    }

    synchronized boolean isInUse(Target target) {
        return sessions.values().stream().anyMatch(login -> login.isOn(target));
    }

    /** Holds every session against the options, and waits for that. One that begins later looks for itself. */
    void reviewAll() {
        all().stream().map(Connection::review).toList().forEach(CompletableFuture::join);
    }

    /** Closes the other sessions on a session's target. */
    synchronized void closeNeighbours(Login.Result login) {
        sessions.forEach((other, theirs) -> {
            if (!theirs.equals(login) && sameTarget(login, theirs)) {
                other.close();
            }
        });
    }

    /** Closes every connection, and waits until none has a device attached. */
    void closeAll() {
        synchronized (this) {
            closed = true;
        }
        List<Connection> all = all();
        all.forEach(Connection::close);
        all.forEach(connection -> connection.ended().join());
    }

    private synchronized List<Connection> all() {
        return Stream.of(loggingIn, discovering, sessions.keySet())
                .flatMap(Set::stream)
                .toList();
    }

    private static boolean sameTarget(Login.Result one, Login.Result other) {
        Target target = one.target();
        return target != null && other.isOn(target);
    }
}
