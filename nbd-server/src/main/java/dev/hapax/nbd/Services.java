package dev.hapax.nbd;

import dev.hapax.core.net.BufferBudget;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.core.net.Warnings;
import java.util.concurrent.Executor;
import java.util.function.Supplier;

/**
 * What the connections of one server share.
 *
 * @param flushLanes also run the calls that attach and detach, which must not queue behind reads and writes
 */
record Services(
        Exports exports,
        NbdLimits limits,
        boolean writeBack,
        Connections connections,
        BufferBudget budget,
        Supplier<Executor> readLanes,
        Supplier<Executor> changeLanes,
        Supplier<Executor> flushLanes,
        RequestObserver observer,
        Warnings warnings) {}
