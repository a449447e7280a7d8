package dev.hapax.iscsi.tasks;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.device.Patience;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.scsi.Command;
import dev.hapax.iscsi.scsi.Outcome;
import io.netty.channel.Channel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A session's open commands. Each runs once it has its disk, its buffer, its data, and no earlier command to wait for.
 * Buffers are granted in order of arrival and commands wait only for earlier ones, so the oldest can always go on.
 */
public final class TaskSet {
    /** Immediate commands bypass the window. */
    private static final int MAX_TASKS = CommandWindow.SIZE + 8;
    /** A command that was called off keeps its place in its lane. */
    private static final int MAX_IN_LANES = 64 * MAX_TASKS;

    private static final int LOOKS_PER_PATIENCE = 8;
    private static final int REJECT_TOO_MANY_IMMEDIATE = 0x06;
    private static final int ORDERED = 2;
    private static final int HEAD_OF_QUEUE = 3;

    private final RequestObserver observer;
    private final Channel channel;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Parameters parameters;
    private final Disks disks;
    private final Duration patience;
    private final Map<Integer, Entry> open = new LinkedHashMap<>();
    private final AtomicInteger inLaneCount = new AtomicInteger();

    private @Nullable Entry lastWrite;
    private int barrierCount;
    private int unsentReplyCount;
    private int lastTransferTag;
    private int owingTicks;
    private int unreadTicks;
    private boolean lookScheduled;

    private static final class Entry {
        private final Task task;
        private final boolean barrier;
        private final Patience patience;
        private final List<Runnable> afterwards = new ArrayList<>(0);
        /** Set by whoever comes first: the thread that starts the command, or the one that calls it off. */
        private final AtomicBoolean decided = new AtomicBoolean();

        /** Null if the command needs none, or has let go of it. */
        private @Nullable Disk disk;
        /** The answer to one that was called off, which is sent once the initiator owes no data. */
        private @Nullable Outcome refusal;

        private @Nullable Claims claims;
        private boolean granted;
        private int obstacleCount = 1;
        private boolean submitted;
        private boolean aborted;

        Entry(Task task, boolean barrier, Patience patience) {
            this.task = task;
            this.barrier = barrier;
            this.patience = patience;
        }
    }

    /** {@code patience} is how long a command waits for a bucket, or for what others hold, before it is BUSY. */
    public TaskSet(
            RequestObserver observer,
            Channel channel,
            PduWriter writer,
            CommandWindow window,
            Parameters parameters,
            Disks disks,
            Duration patience) {
        this.observer = observer;
        this.channel = channel;
        this.writer = writer;
        this.window = window;
        this.parameters = parameters;
        this.disks = disks;
        this.patience = patience;
        disks.whenTaken(disk -> refuse(entries(entry -> disk.equals(entry.disk)), Outcome.noSuchUnit()));
    }

    public void receiveCommand(Pdu pdu) throws ProtocolException {
        ProtocolException.require(
                pdu.taskTag() != Header.NO_TAG && !open.containsKey(pdu.taskTag()), "it used a task tag that is taken");
        ProtocolException.require(inLaneCount.get() < MAX_IN_LANES, "it aborts commands faster than they start");
        if (pdu.isImmediate() && open.size() >= MAX_TASKS) {
            writer.reject(pdu, REJECT_TOO_MANY_IMMEDIATE);
            return;
        }
        int attribute = pdu.flags() & 0x07;
        Task task = new Task(pdu, disks.inventory(), parameters, writer, channel.alloc());
        Entry entry = new Entry(task, attribute == ORDERED || attribute == HEAD_OF_QUEUE, Patience.of(patience));
        findDisk(entry);
        List<Entry> earlier = attribute == HEAD_OF_QUEUE ? List.of() : predecessors(entry);
        open.put(task.tag(), entry);
        window.setOpenCount(open.size());
        barrierCount += entry.barrier ? 1 : 0;
        lastWrite = task.command().isWrite() ? entry : lastWrite;
        if (!earlier.isEmpty()) {
            entry.obstacleCount++;
            after(earlier, () -> pass(entry));
        }
        claim(entry);
        task.receiveImmediateData(pdu);
        pass(entry);
        scheduleLook();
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

    /** Whether there is an open task of that tag. */
    boolean has(int taskTag) {
        return open.containsKey(taskTag);
    }

    /** {@code done} runs once the tasks can have no further effect. */
    void abort(Predicate<Task> which, Runnable done) {
        List<Entry> entries = entries(entry -> which.test(entry.task));
        entries.forEach(entry -> entry.aborted = true);
        after(entries, done);
        for (Entry entry : entries) {
            entry.patience.end();
            if (entry.refusal != null || entry.decided.compareAndSet(false, true)) {
                finish(entry, null);
            }
        }
    }

    /** Aborts everything, and detaches the disks when nothing runs any more. It may be repeated. */
    @SuppressWarnings("FutureReturnValueIgnored") // it never completes exceptionally
    public void close(Runnable done) {
        abort(task -> true, () -> {});
        disks.close().thenRunAsync(done, channel.eventLoop());
    }

    /** For how many ticks the initiator has owed data, or left some unread, without any progress. */
    public int countStalledTick() {
        boolean owes = open.values().stream().anyMatch(entry -> entry.task.awaitsData());
        owingTicks = owes ? owingTicks + 1 : 0;
        unreadTicks = unsentReplyCount > 0 ? unreadTicks + 1 : 0;
        return Math.max(owingTicks, unreadTicks);
    }

    private void findDisk(Entry entry) {
        Command command = entry.task.command();
        if (command.listsLuns()) {
            disks.rescan();
            return;
        }
        Disk disk = disks.use(entry.task.lun());
        if (disk != null) {
            entry.disk = disk;
            disk.hold();
            entry.obstacleCount++;
            disk.whenAttached(nexus -> {
                if (nexus != null) {
                    command.bind(nexus);
                }
                pass(entry);
            });
        } else if (!command.isAnsweredFromMemory()) {
            entry.decided.set(true);
            entry.refusal = Outcome.noSuchUnit();
        }
    }

    private List<Entry> predecessors(Entry entry) {
        if (entry.barrier || barrierCount > 0) {
            return entries(other -> other.task.lun() == entry.task.lun()
                    && (entry.barrier || other.barrier || continues(entry, other)));
        }
        return lastWrite != null && continues(entry, lastWrite) ? List.of(lastWrite) : List.of();
    }

    private boolean continues(Entry entry, Entry earlier) {
        return earlier.equals(lastWrite) && entry.task.command().continues(earlier.task.command());
    }

    private void claim(Entry entry) {
        Task task = entry.task;
        if (entry.disk == null
                || task.command().isAnsweredFromMemory()
                || task.command().bufferBytes() == 0) {
            entry.granted = true;
            return;
        }
        entry.claims = entry.disk.claims();
        entry.claims.claim(task, () -> {
            entry.granted = true;
            guarded(task::allocate);
            advance(entry);
        });
    }

    private void pass(Entry entry) {
        entry.obstacleCount--;
        advance(entry);
    }

    private void advance(Entry entry) {
        Task task = entry.task;
        if (entry.aborted || !entry.equals(open.get(task.tag())) || task.awaitsData() || !channel.isOpen()) {
            return;
        }
        if (entry.refusal != null) {
            observe(entry, entry.refusal, 0);
            finish(entry, entry.refusal);
        } else if (entry.granted && task.lacksData()) {
            lastTransferTag = (lastTransferTag + 1) & Integer.MAX_VALUE;
            task.requestData(lastTransferTag);
        } else if (entry.granted && entry.obstacleCount == 0 && !entry.submitted) {
            entry.submitted = true;
            submit(entry);
        }
    }

    private void submit(Entry entry) {
        long startNanos = System.nanoTime();
        Command command = entry.task.command();
        if (command.isAnsweredFromMemory()) {
            entry.decided.set(true);
            Outcome outcome = entry.task.execute();
            observe(entry, outcome, System.nanoTime() - startNanos);
            finish(entry, outcome);
            return;
        }
        inLaneCount.incrementAndGet();
        requireNonNull(entry.disk).laneFor(command).execute(() -> {
            inLaneCount.decrementAndGet();
            if (channel.isOpen() && entry.decided.compareAndSet(false, true)) {
                entry.patience.run(() -> execute(entry, startNanos));
            }
        });
    }

    /** Runs on a worker. */
    private void execute(Entry entry, long startNanos) {
        Outcome outcome = null;
        try {
            outcome = entry.task.execute();
            observe(entry, outcome, System.nanoTime() - startNanos);
        } finally {
            Outcome result = outcome;
            channel.eventLoop().execute(() -> finish(entry, result));
        }
    }

    private void observe(Entry entry, Outcome outcome, long nanos) {
        observer.finished("iscsi", entry.task.command().label(), outcome.transferBytes(), nanos, !outcome.isGood());
    }

    @SuppressWarnings("FutureReturnValueIgnored") // the connection's handler hears of the close
    private void finish(Entry entry, @Nullable Outcome outcome) {
        remove(entry);
        if (entry.aborted) {
            release(entry);
        } else if (outcome == null) {
            release(entry);
            channel.close(); // the worker met an Error, and no reply will come
        } else {
            unsentReplyCount++;
            entry.task.reply(outcome, () -> unreadTicks = 0, () -> {
                unsentReplyCount--;
                release(entry);
            });
        }
        letGoOfDisk(entry);
        entry.afterwards.forEach(Runnable::run);
    }

    /** Answers those that have not started. They never will. */
    private void refuse(List<Entry> entries, Outcome refusal) {
        List<Entry> calledOff = new ArrayList<>();
        for (Entry entry : entries) {
            if (entry.decided.compareAndSet(false, true)) {
                entry.refusal = refusal;
                entry.task.wantNoData();
                calledOff.add(entry);
                release(entry);
                letGoOfDisk(entry);
            }
        }
        calledOff.forEach(this::advance);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // it is never cancelled
    private void scheduleLook() {
        if (!lookScheduled && !open.isEmpty()) {
            lookScheduled = true;
            channel.eventLoop()
                    .schedule(this::refuseOverdue, patience.toNanos() / LOOKS_PER_PATIENCE, TimeUnit.NANOSECONDS);
        }
    }

    /**
     * Answers the commands that wait for buffers or threads which other clients hold. One that queues behind its own
     * disk's work keeps its place: that work is either getting on, or out of patience itself.
     */
    private void refuseOverdue() {
        lookScheduled = false;
        Set<Long> working = entries(entry -> entry.decided.get() || entry.task.awaitsData()).stream()
                .map(entry -> entry.task.lun())
                .collect(Collectors.toSet());
        if (unsentReplyCount == 0) {
            refuse(entries(entry -> entry.patience.isOver() && !working.contains(entry.task.lun())), Outcome.busy());
        }
        scheduleLook();
    }

    private List<Entry> entries(Predicate<Entry> which) {
        return open.values().stream().filter(which).toList();
    }

    private static void after(List<Entry> entries, Runnable action) {
        Runnable countDown = Countdown.of(entries.size() + 1, action);
        entries.forEach(entry -> entry.afterwards.add(countDown));
        countDown.run();
    }

    private void remove(Entry entry) {
        open.remove(entry.task.tag());
        window.setOpenCount(open.size());
        barrierCount -= entry.barrier ? 1 : 0;
        lastWrite = entry.equals(lastWrite) ? null : lastWrite;
    }

    private static void release(Entry entry) {
        entry.task.releaseBuffer();
        if (entry.claims != null) {
            entry.claims.release(entry.task);
            entry.claims = null;
        }
    }

    private static void letGoOfDisk(Entry entry) {
        if (entry.disk != null) {
            entry.disk.letGo();
            entry.disk = null;
        }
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
