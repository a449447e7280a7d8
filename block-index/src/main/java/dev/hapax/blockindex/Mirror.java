package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Iterables;
import com.google.common.io.Closer;
import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.locks.Lock;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The copies of a {@link PagedFile}, kept in step, and read as one: what is damaged in one is read from the other.
 *
 * <p>A commit syncs every journal, says so in each superblock in turn, copies the pages into place everywhere, and only
 * then clears the superblocks. So after a crash the second copy is at most one commit behind, and either journal finishes
 * both. Opening changes nothing; {@link #settle} must come before the first write.
 */
final class Mirror implements Closeable {
    private final TreeFiles files;
    private final List<Replica> all;

    /** The copies whose pages can be believed, and those of them that are complete, and take part in commits. */
    private volatile List<Replica> readable = List.of();

    private volatile List<Replica> whole = List.of();
    private volatile Superblock state = Superblock.EMPTY;

    /** The id of the commit whose pages the journals hold. */
    private volatile long journalId;

    private volatile boolean settled;

    private Mirror(TreeFiles files) {
        this.files = files;
        this.all = IntStream.range(0, files.paths().size())
                .mapToObj(number -> new Replica(files, number))
                .toList();
    }

    /** Makes empty copies, in place of any that are there. */
    static void create(TreeFiles files) throws IOException {
        try (Mirror mirror = new Mirror(files)) {
            Superblock first = Superblock.EMPTY.next(0, 0, files.commitIds().getAsLong(), 0);
            for (Replica replica : mirror.all) {
                replica.ensureFiles();
                replica.writeDurably(first);
            }
        }
    }

    /** Adds to {@code journalled} the pages of a commit that may not be in place, with their index in the journal. */
    static Mirror open(TreeFiles files, Map<Long, Long> journalled) throws IOException {
        Mirror mirror = new Mirror(files);
        try {
            mirror.survey(journalled);
            return mirror;
        } catch (IOException e) {
            mirror.close();
            throw e;
        }
    }

    private void survey(Map<Long, Long> journalled) throws IOException {
        Map<Replica, Superblock> found = new LinkedHashMap<>();
        for (Replica replica : all) {
            Superblock superblock = replica.open();
            if (superblock != null) {
                found.put(replica, superblock);
            }
        }
        if (found.isEmpty()) {
            Replica first = all.get(0);
            throw new DamageException(
                    first.path(),
                    (first.hasPages() ? "its header is unreadable" : "it is missing")
                            + (all.size() > 1 ? ", and " + all.get(1).path() + " cannot take its place" : ""));
        }
        if (found.size() == 2) {
            Superblock first = requireNonNull(found.get(all.get(0)));
            if (!first.isSameCommit(requireNonNull(found.get(all.get(1))))
                    && all.get(1).adoptDraft(first)) {
                found.put(all.get(1), first);
            }
        }
        state = agreed(List.copyOf(found.values()));
        journalId = state.commitId();
        readable = all;
        for (long index = 1; index <= state.journalPageCount(); index++) {
            journalled.put(Page.number(readJournal(index)), index);
        }
        List<Replica> complete = new ArrayList<>();
        for (Replica replica : all) {
            if (!found.containsKey(replica)) {
                requireSamePages(replica, found.keySet().iterator().next(), journalled.keySet());
            } else if (replica.reaches(state.pageCount())) {
                complete.add(replica);
            }
        }
        whole = List.copyOf(complete);
    }

    private Superblock agreed(List<Superblock> found) throws IOException {
        Superblock first = found.get(0);
        Superblock last = found.get(found.size() - 1);
        if (first.isSameCommit(last)) {
            return last.journalPageCount() == 0 ? last : first;
        }
        if (first.leadsOnFrom(last)) {
            return first;
        }
        throw new TreeFiles.DisagreementException(files.paths(), first.generation() < last.generation());
    }

    /** A copy that has lost its superblock shows by its pages that it is of the same commit. */
    private void requireSamePages(Replica headless, Replica known, Set<Long> changing) throws IOException {
        for (long number = 1; number <= state.pageCount() && headless.reaches(number); number++) {
            byte[] page = readIfIntact(headless, number);
            byte[] right = page == null || changing.contains(number) ? null : readIfIntact(known, number);
            if (right != null && !Arrays.equals(page, right)) {
                throw new TreeFiles.DisagreementException(files.paths(), false);
            }
        }
    }

    private static byte @Nullable [] readIfIntact(Replica replica, long number) throws IOException {
        try {
            return replica.read(number);
        } catch (DamageException e) {
            return null;
        }
    }

    /** The pages as they are now, for making a copy whole. */
    @FunctionalInterface
    interface Pages {
        byte[] get(long number) throws IOException;
    }

    /** Whether {@link #settle} has something to do. */
    boolean isUnsettled() {
        return !settled || whole.size() < all.size() || !all.stream().allMatch(Replica::isPresent);
    }

    boolean wasSettled() {
        return settled;
    }

    /**
     * If all that is wrong is a commit whose pages have yet to reach their place, makes sure that no crash undoes it, and
     * says so. That takes a few sectors, where {@link #settle} takes as long as the commit.
     */
    boolean secure() throws IOException {
        if (state.journalPageCount() == 0
                || isFormatOne()
                || whole.size() < all.size()
                || !all.stream().allMatch(Replica::isInPlace)) {
            return false;
        }
        for (Replica replica : whole) {
            replica.writeThrough(state);
        }
        return true;
    }

    /**
     * Makes each copy whole that there is room for, and finishes the commit that a crash interrupted. No other commit may
     * have begun.
     *
     * @param noReaders a lock that keeps readers out
     */
    void settle(Pages pages, Lock noReaders) throws IOException {
        if (state.generation() == 0 && !whole.isEmpty()) {
            // Format 1 has no commit ids, and needs one before a second copy can be known by it.
            ensureFiles(whole.get(0), noReaders);
            putInPlace(state);
            Superblock named =
                    state.next(state.pageCount(), 0, files.commitIds().getAsLong(), 0);
            whole.get(0).writeDurably(named);
            state = named;
        }
        whole = whole.stream().filter(Replica::hasPages).toList();
        List<Replica> filled = new ArrayList<>();
        for (Replica replica : all) {
            if (whole.contains(replica)) {
                ensureFiles(replica, noReaders);
                filled.add(replica);
            } else if (fill(replica, pages, noReaders, whole.isEmpty())) {
                filled.add(replica);
            }
        }
        whole = List.copyOf(filled);
        readable = whole;
        putInPlace(state);
        settled = true;
    }

    private static void ensureFiles(Replica replica, Lock noReaders) throws IOException {
        noReaders.lock();
        try {
            replica.ensureFiles();
        } finally {
            noReaders.unlock();
        }
    }

    /** Writes every page. Until its superblock follows, the copy counts only as far as it agrees with the other. */
    private boolean fill(Replica replica, Pages pages, Lock noReaders, boolean needed) throws IOException {
        String damage = replica.path() + (replica.hasPages() ? " is incomplete" : " is missing");
        try {
            if (!needed && !replica.hasRoomFor(state.pageCount())) {
                throw new NoSpaceException("no space left for " + replica.path());
            }
            ensureFiles(replica, noReaders);
            for (long number = 1; number <= state.pageCount(); number++) {
                try {
                    replica.write(number, pages.get(number));
                } catch (DamageException e) {
                    if (!replica.reaches(number)) {
                        replica.spoil(number);
                    }
                }
            }
            replica.sync();
        } catch (NoSpaceException e) {
            if (needed) {
                throw e;
            }
            // The next commit would leave its pages out of date.
            readable = all.stream().filter(other -> !other.equals(replica)).toList();
            replica.clear();
            return false;
        }
        if (state.previousId() != 0) {
            files.corrected().accept(damage);
        }
        return true;
    }

    /** Reads a page that no commit is changing. */
    byte[] read(long number) throws IOException {
        return read(number, (damage, written) -> {});
    }

    private byte[] read(long number, TreeFiles.Listener listener) throws IOException {
        List<Replica> replicas = readable;
        try {
            return replicas.get(0).read(number);
        } catch (DamageException e) {
            byte[] page = replicas.size() > 1 ? readIfIntact(replicas.get(1), number) : null;
            if (page == null && replicas.size() > 1) {
                page = replicas.get(0).readWith(replicas.get(1), number);
            }
            if (page == null) {
                throw replicas.size() > 1 ? inBoth(e) : e;
            }
            if (whole.contains(replicas.get(0))) {
                mend(replicas.get(0), number, page, e, listener);
            }
            return page;
        }
    }

    private DamageException inBoth(DamageException first) {
        return new DamageException(
                all.get(0).path(), first.detail() + ", and " + all.get(1).path() + " lacks that page too", first);
    }

    /** Reads such a page from every copy, and mends it. */
    void verify(long number, TreeFiles.Listener listener) throws IOException {
        byte[] page = read(number, listener);
        for (Replica replica : Iterables.skip(whole, 1)) {
            boolean differs = false;
            try {
                differs = !Arrays.equals(replica.read(number), page);
            } catch (DamageException e) {
                mend(replica, number, page, e, listener);
            }
            if (differs) {
                // Neither can be proved to be the stale one.
                throw new DamageException(
                        replica.path(),
                        "page " + number + " differs from that of " + all.get(0).path());
            }
        }
    }

    /** It does not sync, which could take from a commit the one report of a failed write. */
    private void mend(Replica replica, long number, byte[] page, DamageException damage, TreeFiles.Listener listener) {
        boolean written = settled;
        try {
            if (written) {
                replica.write(number, page);
            }
        } catch (IOException e) {
            written = false;
        }
        files.corrected().accept(String.valueOf(damage.getMessage()));
        listener.found(String.valueOf(damage.getMessage()), written);
    }

    byte[] readJournal(long index) throws IOException {
        List<Replica> replicas = readable;
        try {
            return replicas.get(0).readJournal(index, journalId);
        } catch (DamageException e) {
            if (replicas.size() == 1) {
                throw e;
            }
            try {
                return replicas.get(1).readJournal(index, journalId);
            } catch (DamageException again) {
                e.addSuppressed(again);
                throw e;
            }
        }
    }

    /** Writes pages, by number, at an index of the journals and those after it. */
    void writeJournal(long index, Map<Long, byte[]> pages) throws IOException {
        ByteBuffer sealed = ByteBuffer.allocate(pages.size() * Page.BYTES);
        pages.forEach((number, page) -> sealed.put(Page.seal(page, number, files.storeId() + journalId)));
        sealed.flip();
        for (Replica replica : whole) {
            replica.writeJournal(index, sealed);
        }
    }

    /** Writes a page that lies past those of the last commit, and so needs no journal. */
    void writeNew(long number, byte[] page) throws IOException {
        for (Replica replica : whole) {
            replica.write(number, page);
        }
    }

    void syncPages() throws IOException {
        for (Replica replica : whole) {
            replica.sync();
        }
    }

    /** Commits the journals' pages and the new ones. It needs no space, and any failure leaves the commit in doubt. */
    void commit(long newPageCount, long journalPageCount, long rowBytes) throws IOException {
        try {
            if (newPageCount > state.pageCount()) {
                syncPages();
            }
            for (Replica replica : whole) {
                replica.syncJournal();
            }
            putInPlace(state.next(newPageCount, journalPageCount, journalId, rowBytes));
        } catch (NoSpaceException e) {
            throw new IOException(e.getMessage(), e);
        }
    }

    /** Finishes a commit. Rewriting the superblocks first also makes them durable and alike after a crash. */
    private void putInPlace(Superblock committed) throws IOException {
        for (Replica replica : whole) {
            replica.writeDurably(committed);
        }
        if (committed.journalPageCount() > 0) {
            for (long index = 1; index <= committed.journalPageCount(); index++) {
                byte[] page = readJournal(index);
                for (Replica replica : whole) {
                    replica.write(Page.number(page), page);
                }
            }
            syncPages();
            for (Replica replica : whole) {
                replica.writeDurably(committed.settled());
            }
        }
        state = committed.settled();
    }

    /** Starts the journals afresh, once nobody reads the last commit's pages there. */
    void clearJournals() throws IOException {
        journalId = files.commitIds().getAsLong();
        for (Replica replica : whole) {
            replica.clearJournal();
        }
    }

    /** Makes the last commit the one after another file's, whose place this one is to take. */
    void succeed(Superblock other) throws IOException {
        putInPlace(other.next(state.pageCount(), 0, files.commitIds().getAsLong(), state.rowBytes()));
    }

    Superblock state() {
        return state;
    }

    long pageCount() {
        return state.pageCount();
    }

    long sizeBytes() {
        return whole.stream()
                .mapToLong(replica -> replica.sizeBytes(state.pageCount()))
                .sum();
    }

    /** The copies that are missing or incomplete. */
    List<Path> lacking() {
        return all.stream()
                .filter(replica -> !whole.contains(replica))
                .map(Replica::path)
                .toList();
    }

    boolean isFormatOne() {
        return state.generation() == 0;
    }

    @Override
    public void close() throws IOException {
        try (Closer closer = Closer.create()) {
            all.forEach(closer::register);
        }
    }
}
