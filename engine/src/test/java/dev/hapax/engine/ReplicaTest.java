package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ReplicaTest {
    private final Rig source = new Rig(1);
    private final Rig target = new Rig(2);

    @BeforeEach
    void create() throws IOException {
        source.create().volume("a", Rig.random(1, 256 << 10));
        source.admin().snapshot("a", "s1");
        target.create();
    }

    private static void change(Rig rig, long seed, String snapshot) throws IOException {
        rig.write("a", seed * 4096, Rig.random(100 + seed, 8192));
        rig.admin().snapshot("a", snapshot);
    }

    @Test
    void aPromotionNeverGoesBackToAnOlderSnapshot() throws IOException {
        change(source, 2, "s2");
        Wiring.replicate(source, "a", target);
        target.admin().delete("a@s2");
        target.collect();

        target.admin().promote("a");

        target.assertHolds("a", source.read("a"));
    }

    @Test
    void aReplicaThatFollowsAPromotedCopyRefusesTheOldSource() throws IOException {
        Rig standby = new Rig(3).create();
        Wiring.replicate(source, "a", target);
        Wiring.replicate(source, "a", standby);
        standby.admin().promote("a");
        change(standby, 40, "new");
        Wiring.replicate(standby, "a", target);
        change(source, 2, "stale");

        assertThatThrownBy(() -> Wiring.replicate(source, "a", target))
                .hasMessageContaining("changed on both sides since a@s1");
        target.assertHolds("a", standby.read("a"));

        new Wiring().run(source, "a", target, Wiring.FORCE);
        source.admin().delete("a@stale");
        change(source, 3, "next");
        Wiring.replicate(source, "a", target);
        target.assertHolds("a", source.read("a"));
        target.assertHolds("a@new", standby.read("a"));
    }

    @Test
    void eachCopyOfASnapshotIsADiskOfItsOwn() throws IOException {
        Wiring.replicate(source, "a", target);
        source.admin().rename("a", "b");
        Wiring.replicate(source, "b", target);

        assertThat(target.store.devices().devices())
                .hasSize(4)
                .extracting("identity")
                .doesNotHaveDuplicates();
    }
}
