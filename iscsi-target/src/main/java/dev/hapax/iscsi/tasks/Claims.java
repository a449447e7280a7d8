package dev.hapax.iscsi.tasks;

import dev.hapax.core.net.BufferBudget;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.Executor;

/** The tasks of one disk that wait for their buffers. Only the first asks the budget, so any other can just leave. */
final class Claims {
    private final BufferBudget.Account account;
    private final Executor loop;
    private final Map<Task, Runnable> waiting = new LinkedHashMap<>();
    private boolean asking;

    Claims(BufferBudget.Account account, Executor loop) {
        this.account = account;
        this.loop = loop;
    }

    /** {@code granted} runs on the event loop, perhaps at once. */
    void claim(Task task, Runnable granted) {
        waiting.put(task, granted);
        askForNext();
    }

    /** Gives back a task's bytes, or withdraws its claim. */
    void release(Task task) {
        if (waiting.remove(task) == null) {
            account.release(task.command().bufferBytes());
        }
    }

    BufferBudget.Account account() {
        return account;
    }

    /** Call once every task has withdrawn its claim or been granted it. */
    void close() {
        account.cancelWaiting();
    }

    private void askForNext() {
        while (!asking && !waiting.isEmpty()) {
            Task first = waiting.keySet().iterator().next();
            asking = !account.claim(
                    first.command().bufferBytes(),
                    () -> loop.execute(() -> {
                        asking = false;
                        grant(first);
                        askForNext();
                    }));
            if (!asking) {
                grant(first);
            }
        }
    }

    private void grant(Task task) {
        Runnable granted = waiting.remove(task);
        if (granted == null) {
            account.release(task.command().bufferBytes());
        } else {
            granted.run();
        }
    }
}
