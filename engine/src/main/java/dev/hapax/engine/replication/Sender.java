package dev.hapax.engine.replication;

import com.google.common.collect.Lists;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.replication.Conversation.Kind;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Ties;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The source's side of a conversation, volume by volume. After a failure it must not be used again. */
public final class Sender {
    private final Parts parts;
    private final Conversation talk;
    private final Progress progress;
    private final Outflow outflow;
    private final List<String> sent = new ArrayList<>();
    private long changedBytes;
    private boolean laterWrites;
    private volatile boolean detached;

    Sender(Parts parts, Conversation talk, Progress progress) throws IOException {
        this.parts = parts;
        this.talk = talk;
        this.progress = progress;
        talk.greet();
        talk.send(Kind.SENDER, new Packer().text(parts.here()));
        Messages.Welcome welcome = talk.expect(Kind.RECEIVER, Messages.Welcome::read);
        talk.meet(welcome.store());
        this.outflow = new Outflow(parts, talk, welcome.wantsSha1());
    }

    /** Sends the snapshots of a volume that follow the newest common one, up to {@code last}. */
    public void send(Volume last, boolean scheduled) throws IOException {
        talk.tellingOfFailure(() -> {
            Volume volume = parts.catalog().findVolume(last.ownerId());
            List<Volume> snapshots = parts.catalog().snapshotsOf(last.ownerId());
            int lastIndex = Lists.transform(snapshots, Volume::id).indexOf(last.id());
            if (volume == null || lastIndex < 0) {
                throw new RefusedException("the snapshot " + last.name() + " has just been deleted");
            }
            Messages.Common common = ask(volume, snapshots, scheduled);
            int commonIndex = common.indexes().length() - 1;
            if (commonIndex > lastIndex && !scheduled && !common.indexes().get(lastIndex)) {
                throw new RefusedException(talk.name() + " already has " + volume.name() + "@"
                        + snapshots.get(commonIndex).name() + ", which is later than " + last.name());
            }
            long baseId = commonIndex < 0 ? 0 : snapshots.get(commonIndex).id();
            for (int index = commonIndex + 1; index <= lastIndex; index++) {
                remember(volume, common, baseId, snapshots.get(index).id());
                baseId = sendAfter(baseId, snapshots.get(index))
                        ? snapshots.get(index).id()
                        : baseId;
            }
            remember(volume, common, baseId, 0);
            laterWrites = !scheduled && hasLaterWrites(volume, snapshots.get(snapshots.size() - 1));
            return true;
        });
    }

    private Messages.Common ask(Volume volume, List<Volume> snapshots, boolean scheduled) throws IOException {
        Messages.Source source = new Messages.Source(
                volume.name(),
                parts.replicas().identityOf(volume),
                volume.sizeBytes(),
                volume.chunker(),
                scheduled,
                Lists.transform(snapshots, parts.replicas()::identityOf));
        talk.send(Kind.VOLUME, source.pack());
        return talk.expect(Kind.COMMON, in -> Messages.Common.read(in, snapshots.size()));
    }

    /** A store that cannot write this down can still be copied from. */
    private void remember(Volume volume, Messages.Common common, long sharedId, long sendingId) throws IOException {
        Health health = parts.context().health();
        if (!health.isReadOnly() && !health.hasFailed()) {
            parts.replicas().remember(volume.id(), new Ties.Peer(common.identity(), talk.name(), sharedId, sendingId));
        }
    }

    /** Returns false if the snapshot has been deleted meanwhile. */
    private boolean sendAfter(long baseId, Volume snapshot) throws IOException {
        try (BlockDevice base = hold(baseId);
                BlockDevice held = hold(snapshot.id())) {
            if (held == null) {
                return false;
            }
            String name = held.info().name();
            if (base == null && baseId != 0) {
                throw new RefusedException("the snapshot before " + name + " has just been deleted; try again");
            }
            talk.send(Kind.SNAPSHOT, Messages.pack(snapshot, parts.replicas().identityOf(snapshot)));
            long from = talk.expect(Kind.RESUME, in -> Messages.within(in, 0, snapshot.sizeBytes()));
            changedBytes += outflow.run(snapshot, baseId, from, offset -> {
                if (detached) {
                    throw new RefusedException(name + " or the snapshot before it was detached");
                }
                progress.report("sending " + name, offset, snapshot.sizeBytes());
            });
            talk.send(Kind.PUBLISH, new Packer());
            talk.expect(Kind.DONE, Messages::nothing);
            sent.add(name);
            return true;
        }
    }

    private boolean hasLaterWrites(Volume volume, Volume newest) throws IOException {
        try (BlockDevice held = hold(newest.id())) {
            return held != null && parts.replicas().hasChangedSince(volume, newest.id());
        }
    }

    private @Nullable BlockDevice hold(long snapshotId) throws IOException {
        return parts.replicas().hold(snapshotId, "replication to " + talk.name(), () -> detached = true);
    }

    /** Has the receiver thin out what a schedule has sent it of the last volume. */
    public void thin(String schedule, Retention keep) throws IOException {
        talk.send(Kind.THIN, new Messages.Thinning(schedule, keep).pack());
        talk.expect(Kind.DONE, Messages::nothing);
    }

    public Replicator.Transfer end() throws IOException {
        talk.send(Kind.BYE, new Packer().number(laterWrites ? 1 : 0));
        return new Replicator.Transfer(List.copyOf(sent), changedBytes, talk.trafficBytes(), laterWrites);
    }
}
