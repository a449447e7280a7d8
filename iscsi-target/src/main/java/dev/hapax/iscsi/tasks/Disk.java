package dev.hapax.iscsi.tasks;

import dev.hapax.core.net.Network;
import dev.hapax.iscsi.scsi.Command;
import dev.hapax.iscsi.scsi.Nexus;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** A LUN that a session uses. It has buffers and lanes of its own, so that one which waits holds up no other. */
final class Disk {
    private final String offeredName;
    private final Executor loop;
    private final Claims claims;
    private final Executor reads;
    private final Executor changes;
    private final Executor flushes;
    private final List<Runnable> whenAttached = new ArrayList<>();
    private final CompletableFuture<Void> detached = new CompletableFuture<>();
    private @Nullable Nexus nexus;
    /** The session's own use lasts until {@link #close}, and that of the attaching until {@link #attached}. */
    private int useCount = 2;

    private boolean attaching = true;

    Disk(String offeredName, Network network, Executor loop) {
        this.offeredName = offeredName;
        this.loop = loop;
        this.claims = new Claims(network.budget().newAccount(), loop);
        this.reads = network.newReadLane();
        this.changes = network.newChangeLane();
        this.flushes = network.newFlushLane();
    }

    /** The name under which it was attached. */
    String offeredName() {
        return offeredName;
    }

    String name() {
        return nexus == null ? offeredName : nexus.deviceName();
    }

    Claims claims() {
        return claims;
    }

    Executor laneFor(Command command) {
        return command.isFlush() ? flushes : command.mayChange() ? changes : reads;
    }

    /** Ends the attaching, which has failed if there is no nexus. */
    void attached(@Nullable Nexus result) {
        nexus = result;
        attaching = false;
        whenAttached.forEach(Runnable::run);
        whenAttached.clear();
        letGo();
    }

    /** Runs {@code action} now or later, with null if the disk could not be attached. */
    void whenAttached(Consumer<@Nullable Nexus> action) {
        if (attaching) {
            whenAttached.add(() -> action.accept(nexus));
        } else {
            action.accept(nexus);
        }
    }

    /** Keeps it attached until {@link #letGo}. */
    void hold() {
        useCount++;
    }

    void letGo() {
        if (--useCount == 0) {
            claims.close();
            Nexus last = nexus;
            offload(last == null ? () -> {} : last::close, () -> detached.complete(null));
        }
    }

    /** Runs {@code work} on a worker, if the disk can be attached, and then {@code done} here. */
    void inBackground(Consumer<Nexus> work, Runnable done) {
        hold();
        whenAttached(found -> offload(found == null ? () -> {} : () -> work.accept(found), () -> {
            done.run();
            letGo();
        }));
    }

    /** Detaches once nothing uses it. The result completes then. */
    CompletableFuture<Void> close() {
        letGo();
        return detached;
    }

    void offload(Runnable work, Runnable done) {
        flushes.execute(() -> {
            try {
                work.run();
            } finally {
                loop.execute(done);
            }
        });
    }
}
