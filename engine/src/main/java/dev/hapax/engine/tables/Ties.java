package dev.hapax.engine.tables;

import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/**
 * What schedules and replication know of a volume or snapshot. It is the end of the {@link Volume}'s row.
 *
 * @param schedule the one that took this snapshot, here or in another store; or empty
 * @param peers the volumes of other stores that this one has sent to or received from, the most recent last
 */
public record Ties(Role role, String schedule, List<Peer> peers) {
    public static final Ties NONE = new Ties(Role.OWN, "", List.of());

    private static final int MAX_PEERS = 16;
    private static final List<Role> ROLES = List.of(Role.values());

    /** The order is the format's. */
    public enum Role {
        OWN,
        /** A replica that has had no snapshot yet, and so has no content. */
        AWAITED,
        /** It shows a snapshot that it has received, and takes no write. Or it is such a snapshot. */
        REPLICA
    }

    /**
     * A volume of another store. No schedule deletes the two snapshots, which are named by their ids here, or 0.
     *
     * @param store where it is, or empty once another has been found there
     * @param sharedId the newest that both have
     * @param sendingId one that the other may have a part of
     */
    public record Peer(UUID identity, String store, long sharedId, long sendingId) {}

    public static Ties ofSnapshot(String schedule) {
        return new Ties(Role.OWN, schedule, List.of());
    }

    static Ties read(Unpacker in) {
        Role role = ROLES.get(in.upTo(ROLES.size() - 1));
        String schedule = in.text();
        List<Peer> peers = new ArrayList<>();
        for (int count = in.upTo(MAX_PEERS); count > 0; count--) {
            peers.add(new Peer(in.uuid(), in.text(), in.number(), in.number()));
        }
        return new Ties(role, schedule, List.copyOf(peers));
    }

    void write(Packer out) {
        out.number(ROLES.indexOf(role)).text(schedule).number(peers.size());
        for (Peer peer : peers) {
            out.uuid(peer.identity).text(peer.store).number(peer.sharedId).number(peer.sendingId);
        }
    }

    public Ties as(Role newRole) {
        return new Ties(newRole, schedule, peers);
    }

    /** With a peer in place of any that is the same volume. One that was in its place may be back, as disks take turns. */
    public Ties with(Peer peer) {
        List<Peer> all = new ArrayList<>(peers);
        all.removeIf(other -> other.identity.equals(peer.identity));
        all.replaceAll(other ->
                other.store.equals(peer.store) ? new Peer(other.identity, "", other.sharedId, other.sendingId) : other);
        all.add(peer);
        return new Ties(role, schedule, List.copyOf(all.subList(Math.max(0, all.size() - MAX_PEERS), all.size())));
    }

    public boolean needs(long snapshotId) {
        return peers.stream().anyMatch(peer -> peer.sharedId == snapshotId || peer.sendingId == snapshotId);
    }
}
