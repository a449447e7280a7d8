package dev.hapax.vm.system;

import static dev.hapax.vm.system.Machine.STORE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Docs;
import dev.hapax.vm.release.Release;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The Debian package and its service, under a real systemd. */
@Tag("heavy")
@Tag("system")
class PackageTest {
    private static final String URI = "nbd://127.0.0.1:10809/default";

    @TempDir
    Path folder;

    private Machine machine;

    @BeforeEach
    void boot() throws IOException {
        machine = new Machine(folder);
        machine.run("head -c 4M /dev/urandom >first; head -c 4M /dev/urandom >second");
    }

    @AfterEach
    void pullThePlug() {
        machine.close();
    }

    @Test
    void theServiceComesBackAfterAKillAndARebootAndItsStoreOutlivesAPurge() throws IOException {
        assertThat(machine.install()).contains(URI);
        String killed = machine.service("MainPID");
        machine.run("nbdcopy first " + URI + "; kill -KILL " + killed);
        machine.await("[ $(systemctl show --value -p NRestarts hapax) = 1 ] && systemctl is-active hapax");
        assertHolds(URI, "first");

        machine.shutDown();
        machine.boot();
        assertThat(machine.run("journalctl -b -1 -o cat"))
                .containsSubsequence(
                        "Stopped libvirt-guests.service", "Stopping hapax.service", "All writes are saved");
        assertHolds(URI, "first");

        machine.run("nbdcopy second " + URI + "; apt-get -y remove hapax");
        assertThat(machine.service("ActiveState")).isEqualTo("inactive");
        assertThat(machine.run("journalctl -b -o cat -u hapax")).contains("All writes are saved");
        machine.run("apt-get -y purge hapax");
        assertThat(machine.run("find /etc /run /usr /var/lib -name '*hapax*' -prune"))
                .isEqualTo("/var/lib/hapax");
        machine.install();
        assertHolds(URI, "second");
        assertNoWarnings();
    }

    @Test
    void aReloadAppliesAGoodFileAndRefusesAWrongOne() throws IOException {
        machine.install();
        String process = machine.service("MainPID");
        String settings = STORE + "/hapax.toml";
        assertThatAScheduleReplicatesFromTheSandbox();
        machine.run("nbdinfo --can write " + URI);

        machine.run("sed -i '1i access = [{ volume = \"*\", client = \"*\", allow = \"read-only\" }]' " + settings);
        machine.run(Docs.block("operations.md", "systemctl reload"));
        machine.run("nbdinfo --is read-only " + URI);

        machine.run("sed -i 1s/read-only/sometimes/ " + settings);
        assertThat(machine.attempt("systemctl reload hapax").status()).isNotZero();
        machine.await("journalctl -u hapax | grep sometimes");
        machine.run("nbdinfo --is read-only " + URI);
        assertThat(machine.service("MainPID")).isEqualTo(process);
    }

    private void assertThatAScheduleReplicatesFromTheSandbox() throws IOException {
        assertThat(Docs.block("operations.md", "ssh-keygen"))
                .contains("-f " + machine.run("echo ~hapax") + "/.ssh/id_ed25519\n");
        machine.run("""
                systemd-run --unit=copy --uid=hapax -p Type=notify hapax serve /var/lib/hapax/copy --nbd 10810
                nbdcopy first %s
                """.formatted(URI));

        machine.append(STORE + "/hapax.toml", """
                [schedules.nightly]
                volumes = "default"
                every = "1d"
                keep = { daily = 7 }
                to = "/var/lib/hapax/copy"
                """);
        machine.run("systemctl reload hapax");
        machine.await("nbdinfo --is read-only nbd://127.0.0.1:10810/default");
        assertHolds("nbd://127.0.0.1:10810/default", "first");
        assertNoWarnings();
    }

    @Test
    void anUpgradeFromReleaseOneKeepsItsServerItsOptionsAndItsStore() throws IOException {
        machine.copy(Release.named("1").deb(), "/root/old.deb");
        machine.run("""
                apt-get -y install ./old.deb
                echo 'HAPAX_OPTIONS="--nbd 10809 --nbd-socket /run/hapax/nbd.sock"' >>/etc/default/hapax
                systemctl enable --now hapax
                nbdcopy --flush first %s
                hapax volume snapshot %s default old
                """.formatted(URI, STORE));
        String process = machine.service("MainPID");

        assertThat(machine.install()).contains("The old version of Hapax is still running", "default@old");
        assertThat(machine.attempt("systemctl reload hapax").status())
                .as("the status of a reload, which release 1 does not know")
                .isNotZero();
        machine.run("nbdcopy second " + URI);
        assertThat(machine.service("MainPID")).isEqualTo(process);

        machine.run("systemctl restart hapax; systemctl reload hapax; hapax check " + STORE);
        assertThat(machine.run("journalctl -u hapax")).contains("upgrading the store");
        assertHolds(URI + "@old", "first");
        assertHolds("nbd+unix:///default?socket=/run/hapax/nbd.sock", "second");
    }

    @Test
    void theSandboxHasItsScoreAndAllowsOtherFoldersTlsAndEveryKindOfListener() throws IOException {
        machine.run(Docs.block("security.md", "certtool --generate-self-signed")
                .replace("--generate-privkey", "--generate-privkey --key-type=ecdsa"));
        machine.install();
        machine.append("/etc/hosts", "127.0.0.1 storage.example\n");
        machine.append("/etc/default/hapax", """
                HAPAX_STORE="/tank/my store"
                HAPAX_OPTIONS="--nbd 10809 --nbd-socket /srv/sockets/nbd --iscsi [::1]:3260 --http 9810 \\
                  --set paths.containers=/mnt/disks/hapax --set paths.log=/var/log/store --set paths.index=/opt/index \\
                  --set tls.certificates=/etc/pki/hapax --set tls.required=false --set compression=lz4"
                """);
        machine.run("""
                install -d -o hapax -g hapax /tank /mnt/disks/hapax /var/log/store /opt/index /srv/sockets /etc/pki/hapax
                install -o hapax -m 600 hapax/* /etc/pki/hapax
                systemctl restart hapax
                hapax import '/tank/my store' first copy
                hapax compact '/tank/my store'
                systemctl reload hapax
                exec 3<>/dev/tcp/127.0.0.1/9810
                printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3
                head -1 <&3 | grep 200
                exec 4<>/dev/tcp/::1/3260
                """);
        assertHolds("nbds://storage.example/copy?tls-certificates=/root/host1", "first");
        assertHolds("nbd+unix:///copy?socket=/srv/sockets/nbd", "first");
        assertThat(machine.run("find /mnt/disks/hapax -size +3M")).isNotEmpty();
        assertNoWarnings();

        assertThat(machine.run("cat /proc/" + machine.service("MainPID") + "/status"))
                .contains("CapBnd:\t0000000000000000", "NoNewPrivs:\t1");
        String score = Docs.block("operations.md", "systemd-analyze security");
        assertThat(score)
                .endsWith(machine.run("LC_ALL=C.UTF-8 SYSTEMD_EMOJI=0 "
                                + score.lines().findFirst().orElseThrow().substring(2))
                        + "\n");
    }

    @Test
    void theSandboxAllowsABucket() throws IOException {
        machine.install();
        Path objects = folder.resolve("objects");
        try (Child gateway = machine.beside(GatewayProcess.command(objects))) {
            gateway.awaitWhileRunning("its address", () -> gateway.output().endsWith("\n"));
            machine.append(
                    "/etc/default/hapax", """
                    AWS_ACCESS_KEY_ID=any
                    AWS_SECRET_ACCESS_KEY=any
                    AWS_EC2_METADATA_DISABLED=true
                    HAPAX_STORE=/var/lib/hapax/bucket
                    HAPAX_OPTIONS="--set s3.url=s3://disks/site1 --set %s"
                    """.formatted(gateway.output().strip().replace("127.0.0.1", "localhost")));
            machine.run("chmod 600 /etc/default/hapax; systemctl restart hapax; nbdcopy first " + URI);
            machine.run("systemctl reload hapax; systemctl stop hapax");
            assertThat(Tool.output("find", objects, "-size", "+3M")).isNotEmpty();
            assertNoWarnings();
        }
    }

    @Test
    void theKeyMayBeACredentialThatOnlyRootCanRead() throws IOException {
        machine.install();
        machine.run("install -d -m 700 /etc/hapax; head -c 32 /dev/urandom >/etc/hapax/store.key");
        machine.edit("hapax", "[Service]\nLoadCredential=key:/etc/hapax/store.key\n");
        machine.append("/etc/default/hapax", """
                HAPAX_STORE=/var/lib/hapax/encrypted
                HAPAX_OPTIONS="--set encryption.key-file=/run/credentials/hapax.service/key"
                """);
        machine.run("systemctl restart hapax; nbdcopy --flush first " + URI);
        assertThat(machine.run("cat /proc/" + machine.service("MainPID") + "/maps"))
                .containsPattern("/native/\\w+/libconscrypt");

        assertThat(machine.run("""
                head -c 32 /dev/urandom >/etc/hapax/new.key
                hapax key change /var/lib/hapax/encrypted /etc/hapax/new.key
                mv /etc/hapax/new.key /etc/hapax/store.key
                systemctl reload hapax
                systemctl restart hapax
                """)).contains("the systemd credential");
        assertHolds(URI, "first");
        assertNoWarnings();
    }

    private void assertHolds(String uri, String file) {
        machine.run("cmp -n 4M " + file + " <(nbdcopy '" + uri + "' - 2>/dev/null)");
    }

    private void assertNoWarnings() {
        assertThat(machine.run("journalctl -o cat -u hapax")).doesNotContain("WARN", "ERROR", "warning", "Exception");
    }
}
