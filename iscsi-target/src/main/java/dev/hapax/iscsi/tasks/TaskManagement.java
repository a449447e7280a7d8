package dev.hapax.iscsi.tasks;

import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.scsi.Nexus;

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
    private final Nexus nexus;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Runnable closeOtherSessions;
    private int pendingCount;

    public TaskManagement(
            TaskSet tasks, Nexus nexus, PduWriter writer, CommandWindow window, Runnable closeOtherSessions) {
        this.tasks = tasks;
        this.nexus = nexus;
        this.writer = writer;
        this.window = window;
        this.closeOtherSessions = closeOtherSessions;
    }

    public void receive(Pdu request) {
        int function = request.flags() & ~Header.FINAL;
        int tag = request.taskTag();
        Runnable complete = () -> respond(tag, COMPLETE);
        if (++pendingCount > MAX_PENDING) {
            respond(tag, REJECTED);
        } else if (function <= LOGICAL_UNIT_RESET && request.lun() != 0) {
            respond(tag, NO_SUCH_LUN);
        } else {
            switch (function) {
                case ABORT_TASK -> {
                    if (!tasks.abort(request.field(Header.REFERENCED_TASK_TAG), complete)) {
                        respond(tag, passOverUnsent(request) ? COMPLETE : NO_SUCH_TASK);
                    }
                }
                case ABORT_TASK_SET -> tasks.abortAll(complete);
                case CLEAR_TASK_SET -> abortEverywhere(nexus::clearTaskSet, complete);
                case LOGICAL_UNIT_RESET, TARGET_WARM_RESET -> abortEverywhere(nexus::reset, complete);
                case TARGET_COLD_RESET ->
                    abortEverywhere(nexus::reset, () -> {
                        closeOtherSessions.run();
                        complete.run();
                        writer.closeAfterSending();
                    });
                case TASK_REASSIGN -> respond(tag, NO_REASSIGNMENT);
                default -> respond(tag, NOT_SUPPORTED);
            }
        }
    }

    /** A command that was numbered but never sent counts as received, and so as aborted. */
    private boolean passOverUnsent(Pdu request) {
        int number = request.field(Header.REFERENCED_COMMAND_NUMBER);
        return request.field(Header.COMMAND_NUMBER) - number > 0 && window.take(number);
    }

    private void abortEverywhere(Runnable onUnit, Runnable done) {
        tasks.abortAll(() -> tasks.inBackground(onUnit, done));
    }

    private void respond(int taskTag, int response) {
        pendingCount--;
        writer.respond(Header.TASK_RESPONSE, taskTag, response);
    }
}
