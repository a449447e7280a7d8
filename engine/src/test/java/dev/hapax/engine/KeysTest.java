package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The wrapped keys of a store with a bucket. */
class KeysTest extends BucketFixture {
    private String named = "secret";

    @BeforeEach
    void create() throws IOException {
        rig.encrypted().create().volume("a", first);
        rig.store.engine().publish();
    }

    private Rig machine(SimulatedDisk disk, SimulatedBucket objects, String secret) {
        Rig other = Rig.withBucket(objects).withKeyOf(rig);
        other.disk = disk;
        other.key = secret == null ? null : Rig.key(secret);
        return other;
    }

    private void change(Rig owner, String secret) throws IOException {
        owner.store.changeKey(Rig.key(secret).read(), () -> named = secret);
    }

    private void assertRestores(SimulatedBucket objects, String secret) throws IOException {
        try (Rig restored =
                machine(new SimulatedDisk(3), objects.image(3), secret).open(Store.Mode.RESTORE)) {
            restored.assertHolds("a", first);
        }
    }

    private void assertRefusedUnchanged(SimulatedDisk disk, SimulatedBucket objects, String secret, String cause) {
        SimulatedDisk image = disk.imageAfterKill(4);
        SimulatedBucket copy = objects.image(4);
        List<String> steps = new ArrayList<>();
        image.beforeEachStep(steps::add);
        copy.beforeEachRequest(steps::add);

        assertThatThrownBy(() -> machine(image, copy, secret).open(Store.Mode.OPEN))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining(cause);
        assertThatThrownBy(() -> machine(new SimulatedDisk(5), copy, secret).open(Store.Mode.RESTORE))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining(cause);
        assertThat(steps).allMatch(step -> step.matches("(get|list) .*"));
    }

    @Test
    void aMissingOrWrongKeyIsNamedAndChangesNothing() {
        assertRefusedUnchanged(rig.disk, bucket, null, "no key is given");
        assertRefusedUnchanged(rig.disk, bucket, "other", "wrong key");
    }

    @Test
    void aStoreWithoutAKeyDoesNotPassForAnEncryptedOne() throws IOException {
        Rig plain = Rig.withBucket(new SimulatedBucket(2)).create();
        assertThatThrownBy(() -> change(plain, "new")).hasMessageContaining("not encrypted");
        plain.close();

        assertRefusedUnchanged(plain.disk, plain.bucket, "secret", " encrypted");
    }

    @Test
    void afterACrashAtAnyStepOfAChangeTheNamedKeyOpensAndRetiresTheOther() throws IOException {
        record State(SimulatedDisk disk, SimulatedBucket objects, String secret) {}
        List<State> states = new ArrayList<>();
        Consumer<String> crash = step -> {
            if (step.matches("(sync|rename|put|delete) .*") && !step.contains("creating")) {
                states.add(new State(rig.disk.imageAfterPowerCut(states.size()), bucket.image(1), named));
            }
        };
        rig.disk.beforeEachStep(crash);
        bucket.beforeEachRequest(crash);
        change(rig, "new");

        assertThat(states).extracting(State::secret).contains("secret", "new");
        assertRefusedUnchanged(rig.disk, bucket, "secret", "wrong key");
        for (State state : states) {
            assertRestores(state.objects, state.secret);
            try (Rig again = machine(state.disk, state.objects, state.secret).open(Store.Mode.OPEN)) {
                again.assertHolds("a", first);
            }
            assertRefusedUnchanged(
                    state.disk, state.objects, state.secret.equals("new") ? "secret" : "new", "wrong key");
        }
    }

    @Test
    void anOutageLeavesTheKeyAsItWas() throws IOException {
        bucket.setDown(true);
        assertThatThrownBy(() -> change(rig, "new")).hasMessageContaining("the key is unchanged");
        bucket.setDown(false);

        assertThat(named).isEqualTo("secret");
        assertRefusedUnchanged(rig.disk, bucket, "new", "wrong key");
    }

    @Test
    void oneOldMarkerDoesNotBringARetiredKeyBack() throws IOException {
        Path marker = Rig.FOLDER.resolve("log").resolve(Marker.NAME);
        ByteBuffer old = rig.disk.readAll(marker);
        change(rig, "new");
        rig.close();
        rig.disk.replace(marker, old);

        assertRefusedUnchanged(rig.disk, bucket, "secret", "wrong key");
        machine(rig.disk, bucket, "new").open(Store.Mode.OPEN).close();
    }

    @Test
    void anyOneMarkerHasTheKey() throws IOException {
        rig.close();
        for (String folder : List.of("", "index", "log")) {
            rig.disk.delete(Rig.FOLDER.resolve(folder).resolve(Marker.NAME));
        }
        rig.disk.replace(Rig.FOLDER.resolve(Marker.NAME), ByteBuffer.allocate(10));
        rig.disk.scramble(Rig.FOLDER.resolve("containers").resolve(Marker.NAME), 0, 512);

        rig.open(Store.Mode.OPEN).assertHolds("a", first);
    }

    @Test
    void aKeyObjectThatIsLostOrDamagedCostsNothingAndIsWrittenAgain() throws IOException {
        bucket.delete(bucket.objects("keys/").firstKey());
        assertRestores(bucket, "secret");
        assertThat(check().repairs()).singleElement().asString().contains("keys/", "missing");

        bucket.put(bucket.objects("keys/").lastKey(), new byte[92]);
        assertRestores(bucket, "secret");
        assertThat(check().repairs()).singleElement().asString().contains("keys/", "damaged");
        assertThat(check().repairs()).isEmpty();
    }

    @Test
    void aFencedStoreLeavesTheKeysOfTheRestoredOneAlone() throws IOException {
        try (Rig restored = machine(new SimulatedDisk(3), bucket, "secret").open(Store.Mode.RESTORE)) {
            change(restored, "new");
            assertThatThrownBy(() -> change(rig, "stale")).hasMessageContaining("taken over");
            assertThat(restored.admin().check(false, Progress.NONE).repairs()).isEmpty();
        }
        assertThat(bucket.objects("keys/")).hasSize(2);
        assertRestores(bucket, "new");
    }
}
