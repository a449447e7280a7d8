package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.UnavailableException;
import dev.hapax.testkit.MemoryCatalog.Operation;
import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import dev.hapax.testkit.iscsi.Reply;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DiskTest extends TargetFixture {
    private RawInitiator host;

    @BeforeEach
    void logIn() throws IOException {
        host = session(ALICE);
    }

    @Test
    void sectorsAre512LogicalAnd4096Physical() {
        assertThat(Tool.output("iscsi-readcapacity16", portalUrl() + "/" + DISK + "/0"))
                .contains("LENGTH IN BYTES:512", "PHYSICAL BLOCK EXPONENT:3", "LBPME:1 LBPRZ:1", "size:" + DISK_BYTES);
    }

    @Test
    void aPetabyteIsAddressedToItsEnd() throws IOException {
        catalog.resize("disk", 1L << 50);
        long last = (1L << 41) - 1;

        assertThat(host.read("12 00 00 0024", 36).result())
                .as("INQUIRY passes a unit attention")
                .isEqualTo("GOOD");
        assertThat(host.run(Cdbs.TEST_UNIT_READY).result())
                .as("capacity changed")
                .isEqualTo("6/2a09");
        assertThat(host.read("25", 8).good().getInt(0)).isEqualTo(-1);
        assertThat(host.read("9e 10 0000000000000000 00000020", 32).good().getLong(0))
                .isEqualTo(last);
        assertThat(host.write(Cdbs.write(last, 2), noise(1024)).result()).isEqualTo("5/2100");
        host.write(Cdbs.write(last, 1), noise(512)).good();
        assertThat(catalog.bytes("disk", last * 512, 512)).isEqualTo(noise(512));
    }

    @Test
    void requestSenseReportsAndClearsAUnitAttention() throws IOException {
        catalog.resize("disk", 512);

        assertThat(host.read("03 000000 12", 18).good().getShort(12)).isEqualTo((short) 0x2a09);
        assertThat(host.read("03 010000 12", 18).good().getInt(0)).isEqualTo(0x72000000);
    }

    @Test
    void onlyLunZeroExists() throws IOException {
        Frame inquiry = host.send(host.command(0xc1, "12 00 00 0024", 36).set(8, 1 << 16));
        assertThat(host.finish(inquiry, new byte[0]).good().get(0)).isEqualTo((byte) 0x7f);

        Frame read = host.send(host.command(0xc1, Cdbs.read(0, 1), 512).set(8, 1 << 16));
        assertThat(host.finish(read, new byte[0]).result()).isEqualTo("5/2500");
        assertThat(host.read("a0 00 00 000000 00000100", 256).good().array())
                .isEqualTo(Cdbs.bytes("00000008 00000000 0000000000000000"));
    }

    @Test
    void sixByteCommandsTakeZeroFor256Blocks() throws IOException {
        host.write("0a 010002 00", noise(256 * 512)).good();

        assertThat(catalog.bytes("disk", 0x10002 * 512, 256 * 512)).isEqualTo(noise(256 * 512));
        assertThat(host.read("08 010002 00", 256 * 512).good().array()).isEqualTo(noise(256 * 512));
    }

    @ParameterizedTest
    @CsvSource({
        "2a 00 00000000 00 0001, 512, 0",
        "0a 080000 01, 512, 0",
        "2a 08 00000000 00 0001, 512, 1",
        "aa 08 00000000 00000001, 512, 1",
        "8a 08 0000000000000000 00000001, 512, 1",
        "2e 00 00000000 00 0001, 512, 1",
        "89 08 0000000000000000 00000001, 1024, 1",
        "35, 0, 1",
        "91, 0, 1",
        "1b 00 00 00 00, 0, 1",
        "1b 00 00 00 01, 0, 0"
    })
    void whatPromisesDurabilityFlushes(String cdb, int dataBytes, int flushCount) throws IOException {
        catalog.add("large", 1L << 30);
        connect(ALICE)
                .open(TargetNames.of("large"))
                .write(cdb, new byte[dataBytes])
                .good();

        assertThat(catalog.count(Operation.FLUSH)).isEqualTo(flushCount);
    }

    @Test
    void theWriteCacheIsReportedWhateverTheAllocationLength() throws IOException {
        byte[] whole = host.read("1a 08 08 00 ff", 255).good().array();

        assertThat(whole).startsWith(Cdbs.bytes("17 00 10 00 88 12 04")).hasSize(24);
        assertThat(host.read("5a 08 08 00 000000 00ff", 255).good().get(10)).isEqualTo((byte) 0x04);
        for (int length = 0; length < 8; length++) {
            Reply reply = host.read("1a 08 08 00 0" + length, length);
            assertThat(reply.good().array()).isEqualTo(Arrays.copyOf(whole, length));
            assertThat(reply.residual()).isZero();
        }
    }

    @Test
    void withoutWriteBackAWriteIsFlushedBeforeItIsAcknowledged() throws IOException {
        writeBack = false;
        restart(IscsiAccess.OPEN);
        host = session(ALICE);
        long flushCount = catalog.count(Operation.FLUSH);

        host.write(Cdbs.write(0, 1), noise(512)).good();

        assertThat(catalog.count(Operation.FLUSH)).isEqualTo(flushCount + 1);
    }

    @Test
    void withTheWriteCacheOffEveryChangeIsFlushedEvenAfterARestart() throws IOException {
        RawInitiator other = session(BOB);
        byte[] page = Arrays.copyOf(Cdbs.bytes("00000000 08 12 01"), 24);
        assertThat(host.write("15 10 0000 18", page).result()).as("another bit").isEqualTo("5/2600");
        page[6] = 0;
        host.write("15 10 0000 18", page).good();
        assertThat(other.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2a01");

        restart(IscsiAccess.OPEN);
        host = session(ALICE);
        long flushCount = catalog.count(Operation.FLUSH);
        host.write(Cdbs.write(0, 1), noise(512)).good();
        host.run("93 01 0000000000000000 00000001").good();
        Cdbs.copy(host, Cdbs.designator(host), 0, Cdbs.designator(host), 8, 8);

        assertThat(host.read("1a 08 08 00 ff", 255).good().get(6)).isZero();
        assertThat(catalog.count(Operation.FLUSH)).isEqualTo(flushCount + 3);
    }

    @Test
    void verifyReadsWithoutDataAndComparesWithIt() throws IOException {
        byte[] expected = noise(300 * 512);
        catalog.put("disk", 0, expected);
        expected[140_000] ^= 1;

        assertThat(host.run("2f 00 00000000 00 ffff").result()).isEqualTo("GOOD");
        assertThat(host.write("2f 06 00001000 00 0400", new byte[512]).result()).isEqualTo("GOOD");
        Reply mismatch = host.write("2f 02 00000000 00 012c", expected);
        assertThat(mismatch.result()).isEqualTo("e/1d00");
        assertThat(mismatch.sense().getInt(3)).isEqualTo(140_000);

        catalog.fail(Operation.READ, new DamageException("a container", "its checksum is wrong"));
        assertThat(host.run("2f 00 00000000 00 0001").result()).isEqualTo("3/1100");
    }

    @Test
    void compareAndWriteLosesNoUpdateBetweenHosts() throws Exception {
        List<Callable<Void>> counters = new ArrayList<>();
        for (int i = 0; i < 4; i++) {
            RawInitiator counter = connect(BOB, i).open(DISK);
            counters.add(() -> increment(counter, 100));
        }
        ExecutorService threads = Executors.newCachedThreadPool();
        for (Future<Void> done : threads.invokeAll(counters)) {
            done.get();
        }
        threads.shutdown();

        assertThat(ByteBuffer.wrap(catalog.bytes("disk", 0, 4)).getInt()).isEqualTo(400);
    }

    @Test
    void aFullStoreAPassingFaultAndDamageAreToldApart() throws IOException {
        catalog.fail(Operation.WRITE, new NoSpaceException("full"));
        assertThat(host.write(Cdbs.write(0, 1), noise(512)).result()).isEqualTo("7/2707");

        catalog.fail(Operation.READ, new UnavailableException("no answer", null));
        assertThat(host.read(Cdbs.read(0, 1), 512).result()).isEqualTo("BUSY");

        catalog.fail(Operation.READ, new DamageException("a container", "its checksum is wrong"));
        Reply damaged = host.read(Cdbs.read(0, 1), 512);
        assertThat(damaged.result()).isEqualTo("3/1100");
        assertThat(damaged.data().limit()).isZero();

        catalog.fail(Operation.FLUSH, new IOException("the disk failed"));
        assertThat(host.write("2a 08 00000000 00 0001", noise(512)).result()).isEqualTo("4/4400");
    }

    @Test
    void writeSameWritesItsPatternEvenWithTheUnmapBit() throws IOException {
        host.write("41 08 00000001 00 0401", noise(512)).good();

        assertThat(catalog.bytes("disk", 0x401 * 512, 1024)).isEqualTo(Arrays.copyOf(noise(512), 1024));
    }

    @Test
    void anUnmapWithOneBadRangeChangesNothing() throws IOException {
        catalog.put("disk", 0, noise(4096));
        byte[] list =
                Cdbs.bytes("0026 0020 00000000 0000000000000000 00000008 00000000 000000000001ffff 00000002 00000000");

        assertThat(host.write("42 00 0000000000 0028", list).result()).isEqualTo("5/2100");
        assertThat(catalog.bytes("disk", 0, 4096)).isEqualTo(noise(4096));
    }

    @Test
    void lbaStatusStartsAtTheBlockAskedFor() throws IOException {
        catalog.put("disk", 8192, noise(8192));

        assertThat(host.read("9e 12 0000000000000009 00000100", 256).good().array())
                .isEqualTo(Cdbs.bytes("00000034 00000000 0000000000000009 00000007 01000000"
                        + "0000000000000010 00000010 00000000 0000000000000020 0001ffe0 01000000"));
    }

    private static Void increment(RawInitiator counter, int times) throws IOException {
        for (int done = 0; done < times; ) {
            int seen = counter.read(Cdbs.read(0, 1), 512).good().getInt(0);
            byte[] both = ByteBuffer.allocate(1024)
                    .putInt(0, seen)
                    .putInt(512, seen + 1)
                    .array();
            String result =
                    counter.write("89 00 0000000000000000 00000001", both).result();
            assertThat(result).isIn("GOOD", "e/1d00");
            done += result.equals("GOOD") ? 1 : 0;
        }
        return null;
    }
}
