package dev.hapax.nbd;

import dev.hapax.core.net.BufferBudget;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Takes requests from the socket and sends their replies. A request counts against {@link #MAX_IN_FLIGHT} and the
 * buffer budget until its reply has gone out, and the socket is not read while either is used up.
 */
final class Transmission implements Phase {
    static final int MAX_IN_FLIGHT = 256;

    private final Connection connection;
    private final Channel channel;
    private final Input input;
    private final Services services;
    private final Export export;
    private final Dispatcher dispatcher;
    private final Replies replies;
    private final BufferBudget.Account account;
    private final StallWatch stallWatch = new StallWatch();
    private final ByteBuf header =
            Unpooled.wrappedBuffer(new byte[Request.HEADER_BYTES]).clear();
    private final Queue<Request> finished = new ConcurrentLinkedQueue<>();
    private final AtomicBoolean wakeUpPosted = new AtomicBoolean();
    private final List<ByteBuf> replyParts = new ArrayList<>();

    /** The request whose header has arrived, and which waits for its buffer or its payload. */
    private @Nullable Request incoming;

    private @Nullable Policy reviewedUnder;
    private long skipBytes;
    private boolean awaitingBudget;
    private int inFlightCount;
    private int unsentCount;
    private boolean stalled;
    private long sentBytes;
    private boolean disconnectRequested;
    /** No more requests are taken. */
    private boolean ending;

    private boolean detaching;

    private Transmission(Connection connection, Channel channel, Input input, Services services, Export export) {
        this.connection = connection;
        this.channel = channel;
        this.input = input;
        this.services = services;
        this.export = export;
        this.dispatcher = new Dispatcher(export, connection.name(), services, this::finish);
        this.replies = new Replies(channel.alloc(), export.structured());
        this.account = services.budget().newAccount();
    }

    static void start(Connection connection, Channel channel, Input input, Services services, Export export) {
        Transmission transmission = new Transmission(connection, channel, input, services, export);
        connection.enter(
                transmission,
                transmission::dropIfStalled,
                services.limits().stallTime().dividedBy(StallWatch.CHECKS));
    }

    @Override
    public void advance() {
        reviewAccess();
        if (connection.isLost()) {
            if (!disconnectRequested) {
                dispatcher.abandon();
            }
            stop();
        }
        while (!ending && !connection.isLost()) {
            Request request = receive();
            if (request == null) {
                break;
            }
            inFlightCount++;
            request.startNanos = System.nanoTime();
            noteIfCaughtUp();
            dispatcher.submit(request, inFlightCount == 1);
        }
        sendFinished();
        if (ending && inFlightCount == 0 && !detaching) {
            detaching = true;
            dispatcher.detach(() -> connection.post(connection::finish));
        }
    }

    @Override
    public boolean wantsInput() {
        return !ending && !awaitingBudget && inFlightCount < MAX_IN_FLIGHT;
    }

    /** Without a DISC the client has given up on this socket, and may be resending its requests on another. */
    @Override
    public void inputEnded() {
        if (!ending && !Request.leadToDisconnect(input.peek(), missingPayloadBytes())) {
            connection.close();
        }
    }

    @Override
    public void stop() {
        input.clear();
        if (!ending) {
            ending = true;
            account.cancelWaiting();
            if (incoming != null) {
                release(incoming);
                incoming = null;
            }
        }
    }

    /** It runs before requests are taken, so none that was sent after a reload is judged by the old policy. */
    @SuppressWarnings("ReferenceEquality") // Each reload makes a new policy.
    private void reviewAccess() {
        Policy policy = services.exports().policy();
        if (policy == reviewedUnder || detaching) {
            return;
        }
        reviewedUnder = policy;
        policy.objection(export.peer()).ifPresent(connection::drop);
        for (String name : export.deviceNames()) {
            if (policy.access(export.peer(), name) == Access.NONE) {
                connection.drop("it no longer has access to " + name);
            }
        }
        dispatcher.allowChanges(
                policy.access(export.peer(), export.device().info().name()) == Access.READ_WRITE);
    }

    /** Returns the next request, if it is here whole. */
    private @Nullable Request receive() {
        if (incoming == null && inFlightCount < MAX_IN_FLIGHT && input.fill(header)) {
            begin(Request.parse(header, 0));
            header.clear();
        }
        Request request = incoming;
        if (request == null || awaitingBudget) {
            return null;
        }
        if (request.buffer == null && request.claimedBytes > 0) {
            request.buffer = channel.alloc().directBuffer(request.claimedBytes, request.claimedBytes);
        }
        skipBytes = input.skip(skipBytes);
        if (skipBytes > 0
                || (request.command == Command.WRITE && request.buffer != null && !input.fill(request.buffer))) {
            return null;
        }
        incoming = null;
        return request;
    }

    private void begin(@Nullable Request request) {
        if (request == null) {
            connection.drop("a request has a wrong magic number");
        } else if (request.payloadBytes() > Request.MAX_PAYLOAD_BYTES) {
            connection.drop("a write of " + request.lengthBytes + " bytes is over the limit of 32 MiB");
        } else if (request.command == Command.DISCONNECT) {
            disconnectRequested = true;
            stop();
        } else {
            incoming = request;
            request.failure = request.refusal(export);
            if (request.failure == null) {
                claim(request, request.bufferBytes(export));
            } else {
                skipBytes = request.payloadBytes();
            }
        }
    }

    private void claim(Request request, int bytes) {
        awaitingBudget = true;
        if (bytes == 0 || account.claim(bytes, () -> connection.post(() -> granted(request, bytes)))) {
            granted(request, bytes);
        }
    }

    private void granted(Request request, int bytes) {
        awaitingBudget = false;
        request.claimedBytes = bytes;
        if (ending) {
            release(request);
        }
    }

    /** Called on any thread. The event loop is woken once for all that finish before it gets to them. */
    private void finish(Request request) {
        services.observer()
                .finished(
                        "nbd",
                        request.command.label(),
                        request.lengthBytes,
                        System.nanoTime() - request.startNanos,
                        request.failure != null);
        finished.add(request);
        if (!wakeUpPosted.getAndSet(true)) {
            connection.post(() -> wakeUpPosted.set(false));
        }
    }

    private void sendFinished() {
        boolean wrote = false;
        for (Request request = finished.poll(); request != null; request = finished.poll()) {
            send(request);
            wrote = true;
        }
        if (wrote) {
            channel.flush();
        }
    }

    private void send(Request request) {
        ChannelFuture written = channel.newSucceededFuture();
        unsentCount++;
        try {
            if (!connection.isLost()) {
                replies.encode(request, replyParts::add);
                for (ByteBuf part : replyParts) {
                    written = write(part);
                }
            }
        } finally {
            replyParts.forEach(ByteBuf::release);
            replyParts.clear();
            written.addListener(result -> sent(request, result.isSuccess()));
        }
    }

    /** Writes in steps, so that the progress of a large reply shows. */
    private ChannelFuture write(ByteBuf part) {
        ChannelFuture written;
        do {
            int count = Math.min(part.readableBytes(), StallWatch.PROGRESS_BYTES);
            written = channel.write(part.readRetainedSlice(count)).addListener(result -> sentBytes += count);
        } while (part.isReadable());
        return written;
    }

    private void sent(Request request, boolean success) {
        release(request);
        inFlightCount--;
        unsentCount--;
        noteIfCaughtUp();
        if (success) {
            connection.advance();
        } else {
            connection.close();
        }
    }

    private void release(Request request) {
        if (request.buffer != null) {
            request.buffer.release();
            request.buffer = null;
        }
        if (request.claimedBytes > 0) {
            account.release(request.claimedBytes);
            request.claimedBytes = 0;
        }
    }

    private long missingPayloadBytes() {
        if (incoming == null || incoming.failure != null) {
            return skipBytes;
        }
        return incoming.command == Command.WRITE && incoming.buffer != null
                ? incoming.buffer.writableBytes()
                : incoming.payloadBytes();
    }

    private boolean waitsForClient() {
        return unsentCount > 0 || (incoming != null && !awaitingBudget);
    }

    private void noteIfCaughtUp() {
        if (!waitsForClient()) {
            stallWatch.caughtUp();
            setStalled(false);
        }
    }

    /** A paused virtual machine may stall for as long as it likes, provided that others can do without its buffers. */
    private void dropIfStalled() {
        setStalled(waitsForClient() && stallWatch.isStalled(input.receivedBytes() + sentBytes));
        if (stalled && (ending || account.isInTheWay())) {
            connection.drop("it has stalled while holding buffers that are needed");
        }
    }

    /** A client that moves is spared the budget's lock. */
    private void setStalled(boolean now) {
        if (now || stalled) {
            account.setStalled(now);
        }
        stalled = now;
    }
}
