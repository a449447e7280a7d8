package dev.hapax.iscsi.tasks;

import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.scsi.Nexus;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** Task management requests. Each is answered only when the commands that it aborts can have no further effect. */
public final class TaskManagement {
    private static final int MAX_PENDING = 2 * CommandWindow.SIZE;

    private static final int ABORT_TASK = 1;
    private static final int ABORT_TASK_SET = 2;
    private static final int CLEAR_TASK_SET = 4;
    private static final int LOGICAL_UNIT_RESET = 5;
    private static final int TARGET_WARM_RESET = 6;
    private static final int TARGET_COLD_RESET = 7;
    private static final int TASK_REASSIGN = 8;

    private static final int COMPLETE = 0;
    private static final int NO_SUCH_TASK = 1;
    private static final int NO_SUCH_LUN = 2;
    private static final int NO_REASSIGNMENT = 4;
    private static final int NOT_SUPPORTED = 5;
    private static final int REJECTED = 255;

    private final TaskSet tasks;
    private final Disks disks;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Runnable closeOtherSessions;
    private int pendingCount;

    public TaskManagement(
            TaskSet tasks, Disks disks, PduWriter writer, CommandWindow window, Runnable closeOtherSessions) {
        this.tasks = tasks;
        this.disks = disks;
        this.writer = writer;
        this.window = window;
        this.closeOtherSessions = closeOtherSessions;
    }

    public void receive(Pdu request) {
        int function = request.flags() & ~Header.FINAL;
        int tag = request.taskTag();
        Runnable complete = () -> respond(tag, COMPLETE);
        int referencedTag = request.field(Header.REFERENCED_TASK_TAG);
        if (++pendingCount > MAX_PENDING) {
            respond(tag, REJECTED);
        } else if (function == ABORT_TASK && tasks.has(referencedTag)) {
            tasks.abort(task -> task.tag() == referencedTag, complete);
        } else if (function <= LOGICAL_UNIT_RESET) {
            manageUnit(function, request, complete);
        } else {
            switch (function) {
                case TARGET_WARM_RESET -> abortEverywhere(task -> true, disks.used(), Nexus::reset, complete);
                case TARGET_COLD_RESET ->
                    abortEverywhere(task -> true, disks.used(), Nexus::reset, () -> {
                        closeOtherSessions.run();
                        complete.run();
                        writer.closeAfterSending();
                    });
                case TASK_REASSIGN -> respond(tag, NO_REASSIGNMENT);
                default -> respond(tag, NOT_SUPPORTED);
            }
        }
    }

    private void manageUnit(int function, Pdu request, Runnable complete) {
        long lun = request.lun();
        Disk disk = disks.use(lun);
        if (disk == null) {
            respond(request.taskTag(), NO_SUCH_LUN);
            return;
        }
        Predicate<Task> onUnit = task -> task.lun() == lun;
        switch (function) {
            case ABORT_TASK -> respond(request.taskTag(), passOverUnsent(request) ? COMPLETE : NO_SUCH_TASK);
            case ABORT_TASK_SET -> tasks.abort(onUnit, complete);
            case CLEAR_TASK_SET -> abortEverywhere(onUnit, List.of(disk), Nexus::clearTaskSet, complete);
            case LOGICAL_UNIT_RESET -> abortEverywhere(onUnit, List.of(disk), Nexus::reset, complete);
            default -> respond(request.taskTag(), NOT_SUPPORTED);
        }
    }

    /** A command that was numbered but never sent counts as received, and so as aborted. */
    private boolean passOverUnsent(Pdu request) {
        int number = request.field(Header.REFERENCED_COMMAND_NUMBER);
        return request.field(Header.COMMAND_NUMBER) - number > 0 && window.take(number);
    }

    /** It waits for this session's commands and for the others' side by side, so that the waits do not add up. */
    private void abortEverywhere(Predicate<Task> own, List<Disk> units, Consumer<Nexus> onUnit, Runnable done) {
        Runnable countDown = Countdown.of(units.size() + 1, done);
        tasks.abort(own, countDown);
        units.forEach(disk -> disk.inBackground(onUnit, countDown));
    }

    private void respond(int taskTag, int response) {
        pendingCount--;
        writer.respond(Header.TASK_RESPONSE, taskTag, response);
    }
}
