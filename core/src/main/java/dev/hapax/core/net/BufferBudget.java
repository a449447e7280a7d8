package dev.hapax.core.net;

import static com.google.common.base.Preconditions.checkArgument;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.Set;

/**
 * Bounds the bytes that the requests of all connections hold. A connection claims a request's bytes before it
 * allocates them, and stops reading while it waits.
 *
 * <p>An account holds at most {@link #WINDOW_BYTES}, or else a single large request. Small and large claims wait in a
 * queue each, in order of arrival. Large claims never take the last window of the budget, and small ones leave room for
 * the first large one, so neither kind starves the other. The budget cannot take bytes back, so servers must drop the
 * connections of stalled clients that are {@linkplain Account#isInTheWay in the way}.
 */
public final class BufferBudget {
    public static final int MAX_CLAIM_BYTES = 32 << 20;
    public static final int WINDOW_BYTES = 8 << 20;

    private final long capacityBytes;
    private final Deque<Claim> smallClaims = new ArrayDeque<>();
    private final Deque<Claim> largeClaims = new ArrayDeque<>();
    /** In the order in which they stalled. Each holds bytes. */
    private final Set<Account> stalled = new LinkedHashSet<>();

    private long smallBytes;
    private long largeBytes;

    /** The capacity is raised, if need be, to hold the largest claim and one window. */
    BufferBudget(long capacityBytes) {
        this.capacityBytes = Math.max(capacityBytes, MAX_CLAIM_BYTES + WINDOW_BYTES);
    }

    public Account newAccount() {
        return new Account();
    }

    /** Whether some connection waits for bytes that others hold. */
    public synchronized boolean isContended() {
        return !smallClaims.isEmpty() || !largeClaims.isEmpty();
    }

    public synchronized long usedBytes() {
        return smallBytes + largeBytes;
    }

    private boolean fits(int bytes) {
        if (usedBytes() + bytes > capacityBytes) {
            return false;
        }
        if (isLarge(bytes)) {
            return largeBytes + bytes <= capacityBytes - WINDOW_BYTES;
        }
        Claim large = largeClaims.peek();
        return large == null || smallBytes + bytes <= capacityBytes - large.bytes;
    }

    /** Whether a claim that waits would still not fit if only so many bytes were held. */
    private boolean wouldStarve(long heldSmallBytes, long heldLargeBytes) {
        long freeBytes = capacityBytes - heldSmallBytes - heldLargeBytes;
        Claim large = largeClaims.peek();
        if (large != null && large.bytes > Math.min(freeBytes, capacityBytes - WINDOW_BYTES - heldLargeBytes)) {
            return true;
        }
        // Small claims may be tiny, but their clients need a window to get anywhere.
        return !smallClaims.isEmpty() && freeBytes < WINDOW_BYTES;
    }

    private void grantWaiting() {
        grantWaiting(largeClaims);
        grantWaiting(smallClaims);
    }

    private void grantWaiting(Deque<Claim> queue) {
        while (!queue.isEmpty() && fits(queue.element().bytes)) {
            Claim claim = queue.remove();
            claim.account.add(claim.bytes, 1);
            claim.granted.run();
        }
    }

    private Deque<Claim> queueFor(int bytes) {
        return isLarge(bytes) ? largeClaims : smallClaims;
    }

    private static boolean isLarge(long bytes) {
        return bytes > WINDOW_BYTES;
    }

    private record Claim(Account account, int bytes, Runnable granted) {}

    /** One connection's share. Its claims are granted in the order in which it made them. */
    public final class Account {
        /** Claims that wait for this account's own window, and so do not yet compete with others. */
        private final Deque<Claim> deferred = new ArrayDeque<>();

        private long heldBytes;
        private boolean queued;

        private Account() {}

        /**
         * Returns true if the bytes are granted at once. Otherwise {@code granted} runs when they are, on any thread
         * and under the budget's lock, so it should do no more than hand a task to an event loop.
         */
        public boolean claim(int bytes, Runnable granted) {
            checkArgument(bytes >= 0 && bytes <= MAX_CLAIM_BYTES, "a claim of %s bytes", bytes);
            synchronized (BufferBudget.this) {
                if (!queued
                        && deferred.isEmpty()
                        && admits(bytes)
                        && queueFor(bytes).isEmpty()
                        && fits(bytes)) {
                    add(bytes, 1);
                    return true;
                }
                deferred.add(new Claim(this, bytes, granted));
                queueNext();
                return false;
            }
        }

        /** Gives back one claim, whole. */
        public void release(int bytes) {
            synchronized (BufferBudget.this) {
                add(bytes, -1);
                grantWaiting();
            }
        }

        /** Withdraws the claims that still wait. Those already granted must still be released. */
        public void cancelWaiting() {
            synchronized (BufferBudget.this) {
                deferred.clear();
                smallClaims.removeIf(claim -> claim.account == this);
                largeClaims.removeIf(claim -> claim.account == this);
                queued = false;
                grantWaiting();
            }
        }

        /** Says whether the client has stopped, so that what this account holds may never come back. */
        public void setStalled(boolean isStalled) {
            synchronized (BufferBudget.this) {
                if (isStalled && heldBytes > 0) {
                    stalled.add(this);
                } else {
                    stalled.remove(this);
                }
            }
        }

        /**
         * Whether this stalled account keeps a claim waiting however soon the clients that move give their bytes back.
         * Of several that do so together, those that hold the least are spared.
         */
        public boolean isInTheWay() {
            synchronized (BufferBudget.this) {
                long small = 0;
                long large = 0;
                boolean passed = false;
                for (Account other : stalled) {
                    if (other.heldBytes < heldBytes || (other.heldBytes == heldBytes && !passed)) {
                        small += isLarge(other.heldBytes) ? 0 : other.heldBytes;
                        large += isLarge(other.heldBytes) ? other.heldBytes : 0;
                    }
                    passed |= other == this;
                }
                return passed && wouldStarve(small, large);
            }
        }

        private boolean admits(int bytes) {
            return heldBytes == 0 || heldBytes + bytes <= WINDOW_BYTES;
        }

        private void add(int bytes, int sign) {
            long change = (long) sign * bytes;
            heldBytes += change;
            if (isLarge(bytes)) {
                largeBytes += change;
            } else {
                smallBytes += change;
            }
            if (sign > 0) {
                queued = false;
            } else if (heldBytes == 0) {
                stalled.remove(this);
            }
            queueNext();
        }

        private void queueNext() {
            if (!queued && !deferred.isEmpty() && admits(deferred.element().bytes)) {
                Claim claim = deferred.remove();
                queueFor(claim.bytes).add(claim);
                queued = true;
            }
        }
    }
}
