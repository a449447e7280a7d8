package dev.hapax.iscsi.tasks;

import dev.hapax.core.net.BufferBudget;
import dev.hapax.core.net.Network;
import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.scsi.Nexus;
import dev.hapax.iscsi.scsi.Outcome;
import io.netty.channel.Channel;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * A session's open commands. Each runs once it has its buffer, its data, and no earlier command to wait for. Buffers
 * are granted in order of arrival and commands wait only for earlier ones, so the oldest can always go on.
 */
public final class TaskSet {
    /** Immediate commands bypass the window. */
    private static final int MAX_TASKS = CommandWindow.SIZE + 8;

    private static final int REJECT_TOO_MANY_IMMEDIATE = 0x06;
    private static final int ORDERED = 2;
    private static final int HEAD_OF_QUEUE = 3;

    private final Network network;
    private final Channel channel;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Parameters parameters;
    private final Nexus nexus;
    private final BufferBudget.Account account;
    private final Executor reads;
    private final Executor changes;
    private final Executor flushes;
    private final Map<Integer, Entry> open = new LinkedHashMap<>();
    private final CompletableFuture<Void> detached = new CompletableFuture<>();

    private @Nullable Entry lastWrite;
    private int barrierCount;
    private int waitingClaimCount;
    private int unsentReplyCount;
    private int backgroundCount;
    private int lastTransferTag;
    private int owingTicks;
    private int unreadTicks;
    private boolean closing;

    private static final class Entry {
        private final Task task;
        private final boolean barrier;
        private final List<Runnable> afterwards = new ArrayList<>(0);
        private boolean granted;
        private boolean blocked;
        private boolean submitted;
        private volatile boolean aborted;

        Entry(Task task, boolean barrier) {
            this.task = task;
            this.barrier = barrier;
        }
    }

    public TaskSet(
            Network network,
            Channel channel,
            PduWriter writer,
            CommandWindow window,
            Parameters parameters,
            Nexus nexus) {
        this.network = network;
        this.channel = channel;
        this.writer = writer;
        this.window = window;
        this.parameters = parameters;
        this.nexus = nexus;
        this.account = network.budget().newAccount();
        this.reads = network.newReadLane();
        this.changes = network.newChangeLane();
        this.flushes = network.newFlushLane();
    }

    public void receiveCommand(Pdu pdu) throws ProtocolException {
        ProtocolException.require(
                pdu.taskTag() != Header.NO_TAG && !open.containsKey(pdu.taskTag()), "it used a task tag that is taken");
        // The claim of an aborted command keeps its place in the queue.
        ProtocolException.require(waitingClaimCount < 16 * MAX_TASKS, "it aborts commands faster than they start");
        if (pdu.isImmediate() && open.size() >= MAX_TASKS) {
            writer.reject(pdu, REJECT_TOO_MANY_IMMEDIATE);
            return;
        }
        int attribute = pdu.flags() & 0x07;
        Task task = new Task(pdu, nexus, parameters, writer, channel.alloc());
        Entry entry = new Entry(task, attribute == ORDERED || attribute == HEAD_OF_QUEUE);
        List<Entry> earlier = attribute == HEAD_OF_QUEUE ? List.of() : predecessors(entry);
        open.put(task.tag(), entry);
        window.setOpenCount(open.size());
        barrierCount += entry.barrier ? 1 : 0;
        lastWrite = task.command().isWrite() ? entry : lastWrite;
        if (!earlier.isEmpty()) {
            entry.blocked = true;
            after(earlier, () -> {
                entry.blocked = false;
                advance(entry);
            });
        }
        claim(entry);
        task.receiveImmediateData(pdu);
        advance(entry);
    }

    /** Data for an unknown task is dropped: it may have been on its way when the task was aborted. */
    public void receiveData(Pdu pdu) throws ProtocolException {
        Entry entry = open.get(pdu.taskTag());
        if (entry != null) {
            entry.task.receiveData(pdu);
            owingTicks = 0;
            advance(entry);
        }
    }

    /** Returns false if there is no such task. Otherwise {@code done} runs once it can have no further effect. */
    boolean abort(int taskTag, Runnable done) {
        Entry entry = open.get(taskTag);
        if (entry != null) {
            abort(List.of(entry), done);
        }
        return entry != null;
    }

    void abortAll(Runnable done) {
        abort(List.copyOf(open.values()), done);
    }

    /** Runs {@code work} on a worker, then {@code done} here. Neither runs once the set is closing. */
    void inBackground(Runnable work, Runnable done) {
        if (closing) {
            return;
        }
        backgroundCount++;
        offload(work, () -> {
            backgroundCount--;
            done.run();
            detachIfIdle();
        });
    }

    /** Aborts everything, and detaches the disk when nothing runs any more. */
    @SuppressWarnings("FutureReturnValueIgnored") // it never completes exceptionally
    public void close(Runnable done) {
        detached.thenRunAsync(done, channel.eventLoop());
        if (!closing) {
            closing = true;
            account.cancelWaiting();
            backgroundCount++;
            abortAll(() -> {
                backgroundCount--;
                detachIfIdle();
            });
        }
    }

    /** For how many ticks the initiator has owed data, or left some unread, without any progress. */
    public int countStalledTick() {
        boolean owes = open.values().stream().anyMatch(entry -> entry.task.awaitsData());
        owingTicks = owes ? owingTicks + 1 : 0;
        unreadTicks = unsentReplyCount > 0 ? unreadTicks + 1 : 0;
        return Math.max(owingTicks, unreadTicks);
    }

    private List<Entry> predecessors(Entry entry) {
        if (entry.barrier || barrierCount > 0) {
            return open.values().stream()
                    .filter(other -> entry.barrier || other.barrier || continues(entry, other))
                    .toList();
        }
        return lastWrite != null && continues(entry, lastWrite) ? List.of(lastWrite) : List.of();
    }

    private boolean continues(Entry entry, Entry earlier) {
        return earlier.equals(lastWrite) && entry.task.command().continues(earlier.task.command());
    }

    private void claim(Entry entry) {
        int bytes = entry.task.command().bufferBytes();
        Runnable grantedLater = () -> channel.eventLoop().execute(() -> {
            waitingClaimCount--;
            if (entry.aborted) {
                account.release(bytes);
            } else {
                entry.granted = true;
                guarded(entry.task::allocate);
                advance(entry);
            }
        });
        if (bytes == 0 || account.claim(bytes, grantedLater)) {
            entry.granted = true;
            entry.task.allocate();
        } else {
            waitingClaimCount++;
        }
    }

    private void advance(Entry entry) {
        Task task = entry.task;
        if (entry.aborted || entry.submitted || !entry.granted || task.awaitsData() || !channel.isOpen()) {
            return;
        }
        if (task.lacksData()) {
            lastTransferTag = (lastTransferTag + 1) & Integer.MAX_VALUE;
            task.requestData(lastTransferTag);
        } else if (!entry.blocked) {
            entry.submitted = true;
            long startNanos = System.nanoTime();
            Executor lane = task.command().isFlush() ? flushes : task.command().mayChange() ? changes : reads;
            lane.execute(() -> execute(entry, startNanos));
        }
    }

    /** Runs on a worker. */
    private void execute(Entry entry, long startNanos) {
        Outcome outcome = null;
        try {
            if (!entry.aborted && channel.isOpen()) {
                outcome = entry.task.execute();
                String label = entry.task.command().label();
                long nanos = System.nanoTime() - startNanos;
                network.observer().finished("iscsi", label, outcome.transferBytes(), nanos, !outcome.isGood());
            }
        } finally {
            Outcome result = outcome;
            channel.eventLoop().execute(() -> finish(entry, result));
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // the connection's handler hears of the close
    private void finish(Entry entry, @Nullable Outcome outcome) {
        remove(entry);
        if (entry.aborted) {
            release(entry);
        } else if (outcome == null) {
            release(entry);
            channel.close(); // unless it is closed already, the worker met an Error and no reply will come
        } else {
            unsentReplyCount++;
            entry.task.reply(outcome, () -> unreadTicks = 0, () -> {
                unsentReplyCount--;

                release(entry);
            });
        }
        entry.afterwards.forEach(Runnable::run);
    }

    private void abort(List<Entry> entries, Runnable done) {
        entries.forEach(entry -> entry.aborted = true);
        after(entries, done);
        for (Entry entry : entries) {
            if (!entry.submitted) {
                finish(entry, null);
            }
        }
    }

    private static void after(List<Entry> entries, Runnable action) {
        AtomicInteger left = new AtomicInteger(entries.size() + 1);
        Runnable countDown = () -> {
            if (left.decrementAndGet() == 0) {
                action.run();
            }
        };
        entries.forEach(entry -> entry.afterwards.add(countDown));
        countDown.run();
    }

    private void remove(Entry entry) {
        open.remove(entry.task.tag());
        window.setOpenCount(open.size());
        barrierCount -= entry.barrier ? 1 : 0;
        lastWrite = entry.equals(lastWrite) ? null : lastWrite;
    }

    private void release(Entry entry) {
        entry.task.releaseBuffer();
        int bytes = entry.task.command().bufferBytes();
        if (entry.granted && bytes > 0) {
            account.release(bytes);
        }
    }

    private void detachIfIdle() {
        if (closing && backgroundCount == 0) {
            offload(nexus::close, () -> detached.complete(null));
        }
    }

    private void offload(Runnable work, Runnable done) {
        flushes.execute(() -> {
            try {
                work.run();
            } finally {
                channel.eventLoop().execute(done);
            }
        });
    }

    /** Outside a handler, Netty would only log a failure, such as a lack of direct memory. */
    private void guarded(Runnable step) {
        try {
            step.run();
        } catch (RuntimeException | OutOfMemoryError e) {
            channel.pipeline().fireExceptionCaught(e);
        }
    }
}
