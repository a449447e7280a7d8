package dev.hapax.vm.replication;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.replication.Sshd.HOST;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Commands;
import dev.hapax.vm.Docs;
import dev.hapax.vm.Hapax;
import dev.hapax.vm.ServedStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** {@code hapax replicate} from a plain store to an encrypted one. The tests share the servers, and each has its own volume. */
@Tag("heavy")
class SshTest {
    /** What may be on its way when a run ends: ssh's window of 2 MiB, the message at each end of it, and the pipes. */
    private static final long IN_FLIGHT_BYTES = 9L * MIB / 2;

    @TempDir
    static Path folder;

    private static Sshd sshd;
    private static Site plain;
    private static Site encrypted;

    private enum Fault {
        KILL_SENDER,
        KILL_RECEIVER,
        KILL_SSH,
        CUT_LINK
    }

    @BeforeAll
    static void start() throws IOException {
        sshd = new Sshd(folder);
        byte[] key = new byte[32];
        new SecureRandom().nextBytes(key);
        Path keyFile = Files.write(folder.resolve("store.key"), key);
        Tool.output("chmod", "600", keyFile);
        plain = Site.start(folder.resolve("old"));
        encrypted = Site.start(folder.resolve("new"), "--set", "encryption.key-file=" + keyFile);
    }

    @AfterAll
    static void stop() throws Exception {
        for (AutoCloseable started : new AutoCloseable[] {encrypted, plain, sshd}) {
            if (started != null) {
                started.close();
            }
        }
    }

    @Test
    void aStoppedStoreWithAnAwkwardNameIsPushedToAndPulledFromOnEitherSide() throws IOException {
        String name = "-a 'b' \"c\" $(echo d) `echo e`; *\\";
        Path stopped = folder.resolve(name);
        Commands.createStore(stopped);
        History history = new History(plain, "relayed", 4).write(0, 2).snapshot("one");

        hapax("replicate", plain.path(), "relayed", HOST + name, "--rsh", sshd.shell());
        hapax("replicate", HOST + name, "relayed", encrypted.path(), "--rsh", sshd.shell());
        history.assertIsAt(encrypted);

        history.write(1, 2).snapshot("two");
        hapax("replicate", HOST + plain.path(), "relayed", stopped, "--rsh", sshd.shell());
        assertThat(hapax("replicate", stopped, "relayed", HOST + encrypted.path(), "--rsh", sshd.shell()))
                .contains("Replicated relayed@two", "2.0 MiB had changed");
        history.assertIsAt(encrypted);
    }

    @Test
    void aConfinedKeyOnlyReplicatesIntoItsStore() throws IOException {
        String example = Docs.block("replication.md", "restrict,command=");
        sshd.authorize(example.substring(0, example.indexOf("ssh-ed25519"))
                        .replace("/srv/store", encrypted.path().toString())
                + sshd.newKey("confined"));
        String shell = sshd.shell("confined");
        Path other = folder.resolve("other");
        History history = new History(plain, "confined", 2).write(0, 1).snapshot("one");

        hapax("replicate", plain.path(), "confined", HOST + other, "--rsh", shell);
        history.assertIsAt(encrypted);
        assertThat(other).doesNotExist();

        History secret = new History(encrypted, "secret", 2).write(0, 1).snapshot("one");
        assertThat(failure(1, "replicate", HOST + encrypted.path(), "secret", plain.path(), "--rsh", shell))
                .contains("only receives");
        assertThat(plain.run("volume list")).doesNotContain("secret");

        new History(plain, "secret", 2).write(1, 1).snapshot("unrelated");
        assertThat(failure(1, "replicate", plain.path(), "secret", HOST + encrypted.path(), "--force", "--rsh", shell))
                .contains("in common");
        secret.assertIsAt(encrypted);
    }

    @Test
    void theReasonThatSshGivesIsShown() throws IOException {
        sshd.newKey("stranger");
        new History(plain, "refused", 1).snapshot("one");

        assertThat(failure(1, "replicate", plain.path(), "refused", HOST + "new", "--rsh", sshd.shell("stranger")))
                .contains(HOST + "new: ", "Permission denied (publickey)");
    }

    @Test
    void aStoreIsEncryptedAsTheDocsSay() throws IOException {
        History history = new History(plain, "vm1", 4).write(0, 2).expect("first");
        runExample("snapshot old vm1 first");
        history.write(1, 2).expect("last");
        runExample("snapshot old vm1 last");

        history.assertIsAt(encrypted);
        Tool.output("nbdinfo", "--can", "write", encrypted.server().uri("vm1"));
        try (ServedStore client = encrypted.client()) {
            assertThat(client.stats()).containsEntry("encrypted", true);
        }
    }

    private static void runExample(String text) throws IOException {
        Tool.of("sh", "-ec", Docs.block("security.md", text))
                .env("PATH", Hapax.TREE.resolve("bin") + ":" + System.getenv("PATH"))
                .in(folder)
                .run()
                .orFail();
    }

    /** {@code -Dhapax.soak.seed} repeats the order of the faults and their places. */
    @Test
    void whatArrivedBeforeAKillOrACutIsNotSentAgain() throws IOException {
        long seed = Long.getLong("hapax.soak.seed", new Random().nextLong());
        Random random = new Random(seed);
        List<Fault> faults = new ArrayList<>(List.of(Fault.values()));
        Collections.shuffle(faults, random);
        History history = new History(plain, "broken", 48);
        history.write(0, 1).snapshot("a").write(1, 46).snapshot("b").write(9, 1).snapshot("c");

        // Every fault falls within b, and starting that afresh each time would waste more than is allowed.
        long totalBytes = 0;
        for (Fault fault : faults) {
            long stallBytes = random.nextLong(7L * MIB, 10L * MIB);
            String step = fault + " after " + stallBytes + " bytes, with the seed " + seed;
            totalBytes += interrupt(fault, stallBytes, step);
            assertThat(encrypted.snapshots("broken")).as(step).containsExactly("broken@a");
        }
        try (Cable cable = new Cable(sshd.port(), Long.MAX_VALUE);
                Child command = push(cable)) {
            assertThat(command.awaitExit())
                    .as("seed %d: %s", seed, command.output())
                    .isZero();
            totalBytes += cable.passedBytes();
        }

        assertThat(totalBytes)
                .as("the traffic with the seed %d", seed)
                .isBetween(48L * MIB, 49L * MIB + faults.size() * IN_FLIGHT_BYTES);
        history.assertIsAt(encrypted);
        history.assertIsAt(plain);
        plain.assertUndamaged();
        encrypted.assertUndamaged();
    }

    /** Returns the traffic of a run that meets a fault. */
    private static long interrupt(Fault fault, long stallBytes, String step) throws IOException {
        try (Cable cable = new Cable(sshd.port(), stallBytes);
                Child command = push(cable)) {
            command.awaitWhileRunning(step, cable::hasStalled);
            switch (fault) {
                case KILL_SENDER -> plain.server().kill();
                case KILL_RECEIVER -> encrypted.server().kill();
                case KILL_SSH ->
                    ProcessHandle.of(command.pid())
                            .flatMap(process -> process.children().findFirst())
                            .orElseThrow()
                            .destroyForcibly();
                case CUT_LINK -> cable.close();
            }
            cable.resume();
            int status = command.awaitExit();
            if (fault == Fault.KILL_SENDER) {
                plain.server().restart();
            } else if (fault == Fault.KILL_RECEIVER) {
                encrypted.server().restart();
            }
            assertThat(status).as("%s: %s", step, command.output()).isEqualTo(1);
            assertThat(command.output()).as(step).contains("hapax: ").doesNotContain("Exception");
            return cable.passedBytes();
        }
    }

    private static Child push(Cable cable) throws IOException {
        return new Child(
                Hapax.command("replicate", plain.path(), "broken", HOST + encrypted.path(), "--rsh", sshd.shell(cable)),
                Map.of());
    }
}
