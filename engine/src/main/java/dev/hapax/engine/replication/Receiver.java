package dev.hapax.engine.replication;

import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Progress;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.replication.Conversation.Kind;
import dev.hapax.engine.tables.Volume;
import dev.hapax.engine.volumes.Arrivals;
import dev.hapax.engine.volumes.Replicas;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/** The destination's side of a conversation. It takes nothing on trust, and changes only the volume that was announced. */
final class Receiver {
    private final Parts parts;
    private final Conversation talk;
    private final Replicator.Terms terms;
    private final Progress progress;
    private final List<String> received = new ArrayList<>();
    private long changedBytes;

    Receiver(Parts parts, Conversation talk, Replicator.Terms terms, Progress progress) {
        this.parts = parts;
        this.talk = talk;
        this.terms = terms;
        this.progress = progress;
    }

    Replicator.Transfer run() throws IOException {
        talk.greet();
        boolean wantsSha1 = parts.context().settings().fingerprint() == FingerprintKind.SHA1;
        talk.send(Kind.RECEIVER, new Messages.Welcome(parts.here(), wantsSha1).pack());
        talk.meet(talk.expect(Kind.SENDER, in -> Conversation.plain(in.text())));
        Conversation.Message message = talk.read();
        while (message.kind() != Kind.BYE) {
            message = receiveVolume(talk.parse(message, Kind.VOLUME, Messages.Source::read), wantsSha1);
        }
        boolean laterWrites = talk.parse(message, Kind.BYE, Messages::flag);
        return new Replicator.Transfer(List.copyOf(received), changedBytes, talk.trafficBytes(), laterWrites);
    }

    /** Returns the first message that is not about this volume. */
    private Conversation.Message receiveVolume(Messages.Source source, boolean withSha1) throws IOException {
        parts.context().health().requireWorking();
        if (terms.volume() != null && !terms.volume().equals(source.name())) {
            throw talk.malformed("it is of another volume than " + terms.volume());
        }
        Volume volume = parts.replicas().await(source.name(), source.sizeBytes(), source.chunker());
        Map<UUID, Long> owned = new HashMap<>();
        for (Volume snapshot : parts.catalog().snapshotsOf(volume.id())) {
            owned.put(parts.replicas().identityOf(snapshot), snapshot.id());
        }
        BitSet common = new BitSet();
        long baseId = 0;
        for (int index = 0; index < source.snapshots().size(); index++) {
            Long id = owned.get(source.snapshots().get(index));
            if (id != null) {
                common.set(index);
                baseId = id;
            }
        }
        talk.send(Kind.COMMON, new Messages.Common(parts.replicas().identityOf(volume), common).pack());

        boolean replica = volume.isReplica();
        Conversation.Message message = talk.read();
        for (; message.kind() == Kind.SNAPSHOT; message = talk.read()) {
            Arrivals.Announced snapshot =
                    withFreeName(source.name(), talk.parse(message, Kind.SNAPSHOT, Messages::readSnapshot));
            if (owned.put(snapshot.identity(), 0L) != null) {
                throw talk.malformed("a snapshot comes a second time");
            }
            String name = source.name() + "@" + snapshot.name();
            try (Arrivals.Incoming incoming =
                    parts.arrivals().begin(volume.id(), baseId, snapshot, takeover(source, replica))) {
                changedBytes += new Inflow(parts, talk, incoming, withSha1)
                        .run(
                                snapshot.sizeBytes(),
                                offset -> progress.report("receiving " + name, offset, snapshot.sizeBytes()));
                baseId = incoming.publish(talk.name());
            }
            replica = true;
            received.add(name);
            talk.send(Kind.DONE, new Packer());
        }
        for (; message.kind() == Kind.THIN; message = talk.read()) {
            thin(volume.id(), talk.parse(message, Kind.THIN, Messages.Thinning::read));
            talk.send(Kind.DONE, new Packer());
        }
        return message;
    }

    /** Around a failover, the schedules of both sides make the same names. Nobody chose those, so one can give way. */
    private Arrivals.Announced withFreeName(String volume, Arrivals.Announced snapshot) {
        String name = snapshot.name();
        for (int count = 2;
                !snapshot.schedule().isEmpty() && isAnother(volume + "@" + name, snapshot.identity());
                count++) {
            name = snapshot.name() + "-" + count;
        }
        return new Arrivals.Announced(
                name,
                snapshot.identity(),
                snapshot.sizeBytes(),
                snapshot.chunker(),
                snapshot.createdSeconds(),
                snapshot.schedule());
    }

    private boolean isAnother(String fullName, UUID identity) {
        return parts.catalog()
                .find(fullName)
                .filter(other -> !identity.equals(other.identity()))
                .isPresent();
    }

    /** Neither a schedule nor a replication that was already under way undoes a promotion. */
    private Replicas.Takeover takeover(Messages.Source source, boolean replica) {
        return new Replicas.Takeover(
                source.identity(), !source.scheduled() && !replica, !source.scheduled() && terms.force());
    }

    private void thin(long volumeId, Messages.Thinning thinning) throws IOException {
        Volume volume = parts.catalog().findVolume(volumeId);
        if (terms.thins() && volume != null && volume.isReplica()) {
            parts.replicas().thin(volumeId, snapshot -> snapshot.isOf(thinning.schedule()), thinning.keep());
        }
    }
}
