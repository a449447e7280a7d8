package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.CACHE;
import static dev.hapax.nbd.Messages.DF;
import static dev.hapax.nbd.Messages.EINVAL;
import static dev.hapax.nbd.Messages.EIO;
import static dev.hapax.nbd.Messages.ENOSPC;
import static dev.hapax.nbd.Messages.EOVERFLOW;
import static dev.hapax.nbd.Messages.EPERM;
import static dev.hapax.nbd.Messages.FAST_ZERO;
import static dev.hapax.nbd.Messages.FLUSH;
import static dev.hapax.nbd.Messages.FUA;
import static dev.hapax.nbd.Messages.NO_HOLE;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.REQ_ONE;
import static dev.hapax.nbd.Messages.STATUS;
import static dev.hapax.nbd.Messages.TRIM;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.ZERO;
import static dev.hapax.nbd.Messages.bytes;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.random;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.testkit.MemoryCatalog.Operation;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CommandsTest extends ServerFixture {
    private static final long MAX_LENGTH = 0xffff_ffffL;

    @ParameterizedTest
    @ValueSource(ints = {0, 1, 4096, 65_536 - 28, 300_001, 32 << 20})
    void whatIsWrittenReadsBackWithBothKindsOfReply(int lengthBytes) throws IOException {
        long offset = SIZE - lengthBytes;
        Client simple = open();

        assertThat(simple.call(WRITE, offset, lengthBytes).error()).isZero();

        assertThat(simple.call(READ, offset, lengthBytes).data()).isEqualTo(random(lengthBytes));
        assertThat(openStructured().call(READ, offset, lengthBytes).data()).isEqualTo(random(lengthBytes));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aRefusedRequestGetsItsErrorAndTheConnectionLivesOn(boolean structured) throws IOException {
        Client client = structured ? openStructured("base:allocation") : open();

        for (long offset : new long[] {SIZE - 511, SIZE + 1, Long.MAX_VALUE, Long.MIN_VALUE, -512}) {
            for (int command : new int[] {WRITE, ZERO}) {
                assertThat(client.call(command, offset, 512).error()).isEqualTo(ENOSPC);
            }
            for (int command : new int[] {READ, TRIM, CACHE, STATUS}) {
                assertThat(client.call(command, offset, 512).error()).isEqualTo(EINVAL);
            }
        }
        for (int command :
                new int[] {8, 0xffff, READ | NO_HOLE, WRITE | DF, TRIM | FAST_ZERO, FLUSH | REQ_ONE, WRITE | 1 << 31}) {
            assertThat(client.call(command, 0, MIB).error()).isEqualTo(EINVAL);
        }
        assertThat(client.call(STATUS, 0, 0).error()).isEqualTo(EINVAL);
        assertThat(client.call(READ | DF, 0, 512).error()).isEqualTo(structured ? 0 : EINVAL);
        assertThat(client.call(READ, 0, 32 * MIB + 1).error()).isEqualTo(structured ? EOVERFLOW : EINVAL);
        assertThat(catalog.count(Operation.WRITE) + catalog.count(Operation.ZERO))
                .isZero();
        assertThat(client.call(WRITE, SIZE - 512, 512).error()).isZero();
    }

    @Test
    void aSnapshotIsReadOnly() throws IOException {
        Client client = greeted();

        assertThat(client.ask(go("disk@empty")).get(0).data().getShort(10) & 2).isEqualTo(2);
        for (int command : new int[] {WRITE, TRIM, ZERO}) {
            assertThat(client.call(command, 0, MIB).error()).isEqualTo(EPERM);
        }
        assertThat(client.call(READ, 0, 512).data()).isEqualTo(new byte[512]);
    }

    @Test
    void aWrongMagicNumberOrAnOversizedWriteCostsOnlyItsOwnConnection() throws IOException {
        Client bystander = open();
        Client wrongMagic = open();
        Client oversized = open();

        wrongMagic.send(new byte[28]);
        oversized.request(WRITE, 0, 32 * MIB + 1);

        assertThat(wrongMagic.isClosedByServer()).isTrue();
        assertThat(oversized.isClosedByServer()).isTrue();
        assertThat(bystander.call(WRITE, 0, 512).error()).isZero();
    }

    @Test
    void fuaIsLegalOnEveryCommandAndFlushesAfterChanges() throws IOException {
        List<Operation> calls = new CopyOnWriteArrayList<>();
        catalog.hook(call -> calls.add(call.operation()));
        Client client = openStructured("base:allocation");

        for (int command : new int[] {WRITE, TRIM, ZERO, READ, CACHE, STATUS, FLUSH}) {
            assertThat(client.call(command | FUA, 0, command == FLUSH ? 0 : 512).error())
                    .isZero();
        }

        assertThat(calls)
                .map(Operation::name)
                .containsExactly(
                        "WRITE", "FLUSH", "ZERO", "FLUSH", "ZERO", "FLUSH", "READ", "PREFETCH", "ALLOCATION", "FLUSH");
    }

    @ParameterizedTest
    @ValueSource(ints = {TRIM, ZERO, ZERO | NO_HOLE, ZERO | FAST_ZERO, ZERO | NO_HOLE | FAST_ZERO})
    void fourGibibytesAreZeroedInOneCallToTheDevice(int command) throws IOException {
        catalog.put("disk", 0, bytes("ab"));
        catalog.put("disk", MAX_LENGTH, bytes("yz"));

        assertThat(open().call(command, 1, MAX_LENGTH).error()).isZero();

        assertThat(catalog.bytes("disk", 0, 2)).isEqualTo(bytes("a\0"));
        assertThat(catalog.bytes("disk", MAX_LENGTH, 2)).isEqualTo(bytes("\0z"));
        assertThat(catalog.count(Operation.ZERO)).isOne();
        assertThat(catalog.count(Operation.WRITE)).isZero();
    }

    @Test
    void zeroesGoAsHolesUnlessTheClientWantsOneChunk() throws IOException {
        catalog.put("disk", 96 * KIB - 1, bytes("x"));
        Client client = openStructured();

        Client.Reply sparse = client.call(READ, 16 * KIB, 100 * KIB);
        Client.Reply whole = client.call(READ | DF, 16 * KIB, 100 * KIB);

        assertThat(sparse.chunks()).containsExactly("hole 65536", "data 16384", "hole 20480");
        assertThat(whole.chunks()).containsExactly("data 102400");
        assertThat(sparse.data()).isEqualTo(whole.data()).isEqualTo(catalog.bytes("disk", 16 * KIB, 100 * KIB));
    }

    @Test
    void blockStatusAnswersEachContextOverFourGibibytes() throws IOException {
        catalog.put("disk", 4096, random(4096));
        catalog.snapshot("disk", "before");
        catalog.put("disk", 8192, random(4096));
        Client client = openStructured("base:allocation", "qemu:dirty-bitmap:before");

        assertThat(client.call(STATUS, 0, MAX_LENGTH).chunks())
                .containsExactly("context 0 4096:3 8192:0 4294955007:3", "context 1 8192:0 4096:1 4294955007:0");
        assertThat(client.call(STATUS | REQ_ONE, 4096, 5000).chunks())
                .containsExactly("context 0 5000:0", "context 1 4096:0");

        catalog.remove("disk@before");
        assertThat(client.call(STATUS, 0, 512).error()).isEqualTo(EIO);
    }

    @Test
    void storageFailuresAreReportedWithoutDataOrPaths() throws IOException {
        Client client = openStructured();

        catalog.fail(Operation.READ, new DamageException("/secret/path", "bad checksum"));
        assertThat(client.call(READ, 0, 512).chunks()).containsExactly("the storage failed; see the server's log");
        assertThat(open().call(READ, 0, 512).error()).isEqualTo(EIO);
        catalog.fail(Operation.WRITE, new NoSpaceException("full"));
        assertThat(client.call(WRITE | FUA, 0, 512).error()).isEqualTo(ENOSPC);
        catalog.fail(Operation.FLUSH, new IOException("sync failed"));
        assertThat(client.call(FLUSH, 0, 0).error()).isEqualTo(EIO);
        assertThat(client.call(WRITE | FUA, 0, 512).error()).isEqualTo(EIO);
        catalog.hook(call -> {
            throw new IllegalStateException("a bug");
        });
        assertThat(client.call(WRITE, 0, 512).error()).isEqualTo(EIO);
        catalog.hook(call -> {});
        assertThat(client.call(WRITE | FUA, 0, 512).error()).isZero();
    }

    @Test
    void aWriteThatAShrinkOvertakesGetsNoSpace() throws IOException {
        catalog.hook(call -> catalog.resize("disk", MIB));

        assertThat(open().call(WRITE, MIB, 512).error()).isEqualTo(ENOSPC);
    }

    @Test
    void everyRequestIsObserved() throws IOException {
        Client client = open();

        client.call(WRITE, 0, 512);
        client.call(READ, SIZE, 7);
        client.call(FLUSH, 0, 0);

        assertThat(observed).containsExactly("nbd write 512", "nbd read 7 failed", "nbd flush 0");
    }
}
