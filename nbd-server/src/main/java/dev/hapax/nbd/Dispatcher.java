package dev.hapax.nbd;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.NoSpaceException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.core.net.Warnings;
import io.netty.buffer.ByteBuf;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Runs one connection's requests against its device, on storage threads. Every request comes back exactly once. */
final class Dispatcher {
    /** How many writes and flushes must have taken turns before the next flush is expected. */
    private static final int TURNS_BEFORE_EXPECTING = 8;

    private final Export export;
    private final BlockDevice device;
    private final String client;
    private final boolean writeBack;
    private final Warnings warnings;
    private final Executor readLane;
    private final Executor changeLane;
    private final Executor flushLane;
    private final Consumer<Request> done;

    private List<Request> awaitingFlush = new ArrayList<>();
    private boolean flushing;
    private @Nullable Runnable afterFlushing;
    private Command previous = Command.READ;
    private int turnCount;
    private volatile boolean abandoned;
    private volatile boolean changesAllowed;

    /** {@code done} is called on any thread. */
    Dispatcher(Export export, String client, Services services, Consumer<Request> done) {
        this.export = export;
        this.device = export.device();
        this.client = client;
        this.writeBack = services.writeBack();
        this.warnings = services.warnings();
        this.readLane = services.readLanes().get();
        this.changeLane = services.changeLanes().get();
        this.flushLane = services.flushLanes().get();
        this.done = done;
    }

    /** {@code alone} says that the connection has no other request in flight. */
    void submit(Request request, boolean alone) {
        boolean flushExpected = noteTurn(request.command) && alone;
        if (request.failure != null) {
            done.accept(request);
        } else if (request.command == Command.FLUSH) {
            flushThenFinish(request);
        } else if (request.lengthBytes == 0) {
            done.accept(request);
        } else if (request.command.changesData()) {
            boolean inOrder = request.command == Command.WRITE && device.wantsWritesInOrder();
            Executor lane = flushExpected ? flushLane : changeLane;
            export.order()
                    .enter(
                            request.offset,
                            request.lengthBytes,
                            inOrder,
                            turn -> lane.execute(() -> change(request, turn, flushExpected)));
        } else {
            readLane.execute(() -> {
                run(request);
                done.accept(request);
            });
        }
    }

    /** Says whether this is a write of a client that flushes after each one, as a database does with its log. */
    private boolean noteTurn(Command command) {
        boolean isTurn = (command == Command.WRITE && previous == Command.FLUSH)
                || (command == Command.FLUSH && previous == Command.WRITE);
        turnCount = isTurn ? Math.min(turnCount + 1, TURNS_BEFORE_EXPECTING) : 0;
        previous = command;
        return command == Command.WRITE && turnCount == TURNS_BEFORE_EXPECTING;
    }

    /** Makes the requests that have not started fail without touching the device. */
    void abandon() {
        abandoned = true;
    }

    /** Also decides for the changes that are queued, or still arriving. */
    void allowChanges(boolean allowed) {
        changesAllowed = allowed;
    }

    /** Detaches, then calls {@code detached} on another thread. Every request must have come back. */
    void detach(Runnable detached) {
        Runnable close = () -> {
            try {
                device.close();
            } finally {
                detached.run();
            }
        };
        synchronized (this) {
            if (flushing) {
                afterFlushing = close;
                return;
            }
        }
        flushLane.execute(close);
    }

    private void change(Request request, WriteOrder.Turn turn, boolean flushExpected) {
        run(request);
        turn.end();
        if (request.failure == null && (!writeBack || request.has(Request.FORCE_UNIT_ACCESS))) {
            flushThenFinish(request);
        } else if (request.failure == null && flushExpected && startFlushing()) {
            // The sync overlaps the reply and the client's FLUSH. That one still asks the device, which is then quick.
            done.accept(request);
            if (flushOnce()) {
                flush();
            }
        } else {
            done.accept(request);
        }
    }

    private void run(Request request) {
        if (abandoned) {
            request.failure = Failure.STORAGE;
            return;
        }
        if (request.command.changesData() && !changesAllowed) {
            request.failure = Failure.READ_ONLY;
            return;
        }
        try {
            switch (request.command) {
                case READ -> read(request, requireNonNull(request.buffer));
                case WRITE ->
                    device.write(request.offset, requireNonNull(request.buffer).nioBuffer());
                case TRIM, WRITE_ZEROES -> device.zero(request.offset, request.lengthBytes);
                case CACHE -> device.prefetch(request.offset, request.lengthBytes);
                case BLOCK_STATUS -> describe(request, requireNonNull(request.buffer));
                default -> throw new IllegalArgumentException(request.command.label());
            }
        } catch (IOException | RuntimeException | Error e) {
            request.failure = failure(request, e);
        }
    }

    private void read(Request request, ByteBuf buffer) throws IOException {
        ByteBuffer target = buffer.nioBuffer(0, (int) request.lengthBytes);
        device.read(request.offset, target);
        buffer.writerIndex((int) request.lengthBytes);
        if (export.structured() && !request.has(Request.DONT_FRAGMENT)) {
            request.layout = Holes.find(target.clear());
        }
    }

    private void describe(Request request, ByteBuf reply) throws IOException {
        List<MetaContext> contexts = export.contexts();
        for (int id = 0; id < contexts.size(); id++) {
            List<Extent> extents =
                    contexts.get(id).describe(device, request.offset, request.lengthBytes, request.maxExtents());
            Replies.writeStatus(reply, request, contexts, id, extents);
        }
    }

    /** One flush runs at a time, and answers all the requests that were waiting when it began. */
    private void flushThenFinish(Request request) {
        synchronized (this) {
            awaitingFlush.add(request);
            if (!startFlushing()) {
                return;
            }
        }
        flushLane.execute(this::flush);
    }

    /** Returns false if another thread is flushing already. */
    private synchronized boolean startFlushing() {
        boolean started = !flushing;
        flushing = true;
        return started;
    }

    private void flush() {
        if (flushOnce()) {
            flushLane.execute(this::flush);
        }
    }

    /** Returns whether more requests are waiting, which the caller must see to. */
    private boolean flushOnce() {
        List<Request> batch;
        synchronized (this) {
            batch = awaitingFlush;
            awaitingFlush = new ArrayList<>();
        }
        try {
            device.flush();
        } catch (IOException | RuntimeException | Error e) {
            batch.forEach(request -> request.failure = failure(request, e));
        }
        boolean more;
        Runnable last;
        synchronized (this) {
            more = !awaitingFlush.isEmpty();
            flushing = more;
            last = afterFlushing;
        }
        batch.forEach(done);
        if (last != null) {
            last.run();
        }
        return more;
    }

    private Failure failure(Request request, Throwable cause) {
        if (!(cause instanceof IOException)) {
            warnings.unexpected(client, cause);
            return Failure.STORAGE;
        }
        warnings.warn(
                client,
                String.format(
                        Locale.ROOT,
                        "%s of %d bytes at %d of %s failed: %s",
                        request.command.label(),
                        request.lengthBytes,
                        request.offset,
                        device.info().name(),
                        cause.getMessage()));
        if (cause instanceof RefusedException) {
            // The volume may have shrunk since the request was checked.
            return Objects.requireNonNullElse(request.refusal(export), Failure.STORAGE);
        }
        return cause instanceof NoSpaceException ? Failure.NO_SPACE : Failure.STORAGE;
    }
}
