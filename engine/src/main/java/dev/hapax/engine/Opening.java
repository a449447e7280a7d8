package dev.hapax.engine;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import dev.hapax.blockindex.Salvage;
import dev.hapax.blockindex.Tree;
import dev.hapax.blockindex.TreeFiles;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.check.LostPages;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Stamp;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.time.Instant;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Starts an engine on locked folders. It reads and replays everything first, and changes no file until it knows that the
 * index, the log and the containers belong together, or has been told to go on regardless.
 */
final class Opening {
    private static final Logger LOG = LoggerFactory.getLogger(Opening.class);

    private final StoreSettings settings;
    private final Environment environment;
    private final StoreFolders folders;
    private final Store.Mode mode;
    private final Health health;
    private final SetAside aside;
    private @Nullable Checkpoint found;

    Opening(StoreSettings settings, Environment environment, StoreFolders folders, Store.Mode mode) {
        this.settings = settings;
        this.environment = environment;
        this.folders = folders;
        this.mode = mode;
        this.health = new Health(mode == Store.Mode.READ_ONLY);
        this.aside = new SetAside(settings, environment);
    }

    /** What stays open is registered with {@code owner}. */
    Engine run(Closer owner) throws IOException {
        if (mode == Store.Mode.DISCARD_LOST_PAGES) {
            requireSalvageable();
            folders.renewMarkers();
            LostPages.discard(
                    folders.treeFiles(environment, health::corrected),
                    environment.tuning().cacheBytes());
        }
        Closer closer = owner.register(Closer.create());
        Tree tree = closer.register(openTree());
        Checkpoint checkpoint = Checkpoint.read(tree);
        found = found == null ? checkpoint : found;
        Context context = new Context(settings, environment, folders.storeId(), folders.encryption(), health);
        Engine engine = new Engine(
                context, folders, aside, tree, closer.register(folders.log().open(checkpoint)), closer);
        Commits.Replay replay = engine.replay();
        OperationsLog.Damage damage = replay.logDamage();
        if (replay.logIsAhead() && !mode.givesUpLog()) {
            throw new RefusedException(
                    "the index in " + settings.indexFolder() + " is behind its log in " + settings.logFolder()
                            + ", as an old copy or a backup would be; use the folders that belong together. Failing that, `hapax check STORE --repair --discard-log` gives up the writes that do not follow on from it, all made after "
                            + checkpoint.time());
        }
        if (damage != null && !replay.isComplete() && !mode.givesUpLog()) {
            throw folders.log().refusal(damage, checkpoint);
        }
        if (damage == null && replay.isBehind() && mode != Store.Mode.ACCEPT_OLD_INDEX) {
            throw behind();
        }
        if (health.isReadOnly()) {
            engine.resume(replay);
            return engine;
        }
        engine.commits.space().withReserve(folders::renewMarkers);
        engine.commits.space().withReserve(tree::settleLazily);
        if (mode == Store.Mode.ACCEPT_OLD_INDEX && settings.bucket() == null) {
            aside.strangers(engine.metadata, engine.containers);
            engine.resume(replay);
        } else {
            aside.containers(engine.containers.medium(), engine.resume(replay));
        }
        if (damage == null) {
            engine.start();
            return engine;
        }
        String problem = folders.log().path()
                + (replay.logIsAhead()
                        ? " stops following on from the index at position " + damage.position()
                        : " is damaged: " + folders.log().describe(damage));
        if (replay.isComplete()) {
            health.corrected(problem);
        } else {
            LOG.warn(
                    "{}; giving up the writes from there on. The store is as of {}, or later",
                    problem,
                    checkpoint.time());
        }
        // The log is emptied only once a checkpoint holds all that could be replayed.
        engine.commits.checkpointer().run();
        engine.commits.end();
        closer.close();
        folders.log().create(environment.tuning().logBytes());
        return run(owner);
    }

    private void requireSalvageable() throws IOException {
        try {
            new Salvage(
                            folders.treeFiles(environment, health::corrected),
                            environment.tuning().cacheBytes())
                    .close();
        } catch (TreeFiles.DisagreementException e) {
            throw refusal(e);
        } catch (DamageException e) {
            throw new IOException(
                    e.getMessage() + "; the rest cannot be found without that, so only a backup helps", e);
        }
    }

    Instant recoveredAsOf() {
        return Instant.ofEpochSecond(requireNonNull(found).epochSeconds());
    }

    Tree openTree() throws IOException {
        // Where writes are given up, a copy of the tree is missing by design, and nothing is "corrected with no loss".
        TreeFiles files = folders.treeFiles(environment, mode.givesUpLog() ? LOG::info : health::corrected);
        try {
            return Tree.inspect(files, environment.tuning().cacheBytes());
        } catch (TreeFiles.DisagreementException e) {
            if (mode != Store.Mode.ACCEPT_OLD_INDEX) {
                throw refusal(e);
            }
        }
        new Stamp(environment.disk(), settings.containersFolder(), folders.storeId()).delete();
        aside.file(TreeFiles.journalOf(folders.secondTreeFile()));
        aside.file(folders.secondTreeFile());
        return Tree.inspect(files, environment.tuning().cacheBytes());
    }

    private RefusedException refusal(TreeFiles.DisagreementException copies) {
        return copies.isFirstBehind() ? behind() : apart();
    }

    private RefusedException behind() {
        return refusal("the index in " + settings.indexFolder() + " is behind its containers in "
                + settings.containersFolder() + ", as an old copy or a backup would be");
    }

    private RefusedException apart() {
        return refusal("the containers in " + settings.containersFolder() + " are older than the index in "
                + settings.indexFolder() + ", or are those of another copy of this store");
    }

    private RefusedException refusal(String cause) {
        return new RefusedException(
                cause
                        + "; use the folders that belong together. Failing that, `hapax restore CONTAINERS NEW-STORE` goes on from"
                        + " what the containers know, and `hapax check STORE --repair --accept-old-index` goes on from this index and sets the files that it does not know aside");
    }
}
