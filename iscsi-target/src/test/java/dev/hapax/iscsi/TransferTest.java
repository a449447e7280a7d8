package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.Tool;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import dev.hapax.testkit.iscsi.Reply;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TransferTest extends TargetFixture {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "InitialR2T=Yes ImmediateData=No",
                "InitialR2T=Yes ImmediateData=Yes MaxBurstLength=5000 FirstBurstLength=512 MaxRecvDataSegmentLength=1023",
                "InitialR2T=No ImmediateData=No MaxRecvDataSegmentLength=512",
                "InitialR2T=No ImmediateData=Yes MaxBurstLength=65536 MaxRecvDataSegmentLength=262144",
                "InitialR2T=No HeaderDigest=CRC32C DataDigest=CRC32C MaxRecvDataSegmentLength=4097"
            })
    void dataCrossesIntactWithinTheInitiatorsLimits(String offers) throws IOException {
        RawInitiator host = session(ALICE, offers.split(" "));
        for (int blockCount : new int[] {1, 3, 128, 129, 2049}) {
            byte[] data = noise(blockCount * 512);

            Reply written = host.write(Cdbs.write(5, blockCount), data);
            Reply read = host.read(Cdbs.read(5, blockCount), data.length);

            assertThat(catalog.bytes("disk", 5 * 512, data.length)).isEqualTo(data);
            assertThat(read.good().array()).isEqualTo(data);
            assertThat(List.of(written.residual(), read.residual())).containsOnly(0);
        }
    }

    @Test
    void theLongestTransferWorksAndALongerOneIsRefused() throws IOException {
        RawInitiator host = session(ALICE, "MaxRecvDataSegmentLength=262144");
        byte[] data = noise(32 << 20);

        host.write(Cdbs.write(0, 65536), data).good();

        assertThat(host.read(Cdbs.read(0, 65536), data.length).good().mismatch(ByteBuffer.wrap(data)))
                .isEqualTo(-1);
        assertThat(host.read(Cdbs.read(0, 65537), data.length + 512).result()).isEqualTo("5/2400");
    }

    @ParameterizedTest
    @CsvSource({
        "28 00 00000000 00 0002, 1024, 1024, 0",
        "28 00 00000000 00 0002, 5000, 1024, -3976",
        "28 00 00000000 00 0002, 700, 700, 324",
        "28 00 00000000 00 0002, 0, 0, 1024",
        "28 00 ffffffff 00 0002, 1024, 0, -1024",
        "12 00 00 00ff, 255, 74, -181",
        "12 00 00 0024, 36, 36, 0",
        "12 00 00 0024, 8, 8, 28",
        "00, 512, 0, -512"
    })
    void residualsOfReadsAreExact(String cdb, int expectedBytes, int dataBytes, int residual) throws IOException {
        Reply reply = session(ALICE).read(cdb, expectedBytes);

        assertThat(reply.data().limit()).isEqualTo(dataBytes);
        assertThat(reply.residual()).isEqualTo(residual);
    }

    @ParameterizedTest
    @CsvSource({"5000, GOOD, -3976, 1024", "512, GOOD, 512, 512", "700, 5/0e03, 324, 0"})
    void residualsOfWritesAreExactAndNoOtherBlockChanges(int sentBytes, String result, int residual, int writtenBytes)
            throws IOException {
        Reply reply = session(ALICE, "InitialR2T=No").write(Cdbs.write(0, 2), noise(sentBytes));

        assertThat(reply.result()).isEqualTo(result);
        assertThat(reply.residual()).isEqualTo(residual);
        assertThat(catalog.bytes("disk", 0, 8192))
                .isEqualTo(Arrays.copyOf(Arrays.copyOf(noise(sentBytes), writtenBytes), 8192));
    }

    @Test
    void aMisnumberedDataOutFailsItsCommandAndWritesNothing() throws IOException {
        RawInitiator host = session(ALICE, "InitialR2T=No");
        Frame command = host.send(host.command(0x21, Cdbs.write(0, 1), 512));
        host.send(Frame.of(0x05, 0x80)
                .set(16, command.tag())
                .set(20, -1)
                .set(36, 9)
                .with(noise(512)));

        assertThat(host.finish(command, new byte[0]).result()).isEqualTo("b/4705");
        assertThat(catalog.count(MemoryCatalog.Operation.WRITE)).isZero();
    }

    @ParameterizedTest
    @ValueSource(ints = {20, 60})
    void aWrongHeaderOrDataDigestEndsTheConnectionAndWritesNothing(int flippedByte) throws IOException {
        RawInitiator host = session(ALICE, "HeaderDigest=CRC32C", "DataDigest=CRC32C");
        byte[] bytes =
                host.command(0xa1, Cdbs.write(0, 1), 512).with(noise(512)).encode(true);
        bytes[flippedByte] ^= 1;

        host.sendBytes(bytes);

        assertThat(host.isClosedByTarget()).isTrue();
        assertThat(catalog.count(MemoryCatalog.Operation.WRITE)).isZero();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "oversized segment",
                "excess data",
                "wrong offset",
                "wrong tag",
                "short burst",
                "reused tag",
                "login"
            })
    void aMalformedPduCostsOnlyItsOwnConnection(String fault) throws IOException {
        RawInitiator bystander = session(BOB);
        RawInitiator host = session(ALICE);
        Frame request = host.exchange(host.command(0xa1, Cdbs.write(0, 2), 1024));
        Frame data = Frame.of(0x05, 0x80)
                .set(16, request.tag())
                .set(20, request.word(20))
                .with(noise(1024));

        host.sendBytes(
                switch (fault) {
                    case "oversized segment" ->
                        data.set(4, (256 << 10) + 1).header().array();
                    case "excess data" -> data.with(noise(1028)).encode(false);
                    case "wrong offset" -> data.set(40, 512).encode(false);
                    case "wrong tag" -> data.set(20, -1).encode(false);
                    case "short burst" -> data.with(noise(512)).encode(false);
                    case "reused tag" ->
                        host.command(0x81, "00", 0).set(16, request.tag()).encode(false);
                    default -> host.loginRequest(0x87).encode(false);
                });

        assertThat(host.isClosedByTarget()).isTrue();
        assertThat(bystander.read(Cdbs.read(0, 2), 1024).good().array()).containsOnly(0);
    }

    @Test
    void nothingIsServedBeforeALogin() throws IOException {
        RawInitiator host = connect(ALICE);
        host.send(host.command(0xc1, Cdbs.read(0, 1), 512));

        assertThat(host.isClosedByTarget()).isTrue();
    }

    @Test
    void anUnknownOpcodeIsRejectedAndTheSessionGoesOn() throws IOException {
        RawInitiator host = session(ALICE);
        Frame unknown = host.request(0x5c, 0x80);

        Frame reject = host.exchange(unknown);

        assertThat(reject.word(0)).isEqualTo(0x3f800500);
        assertThat(reject.data()).isEqualTo(unknown.header());
        assertThat(host.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void qemuWritesAndReadsWithHeaderDigests() {
        String options = "driver=iscsi,transport=tcp,header-digest=crc32c,target=" + DISK + ",portal=127.0.0.1:"
                + server.address().getPort();

        Tool.output("qemu-io", "--image-opts", options, "-c", "write -P 7 512 3M", "-c", "read -P 7 512 3M");

        assertThat(catalog.bytes("disk", 3 << 20, 513)).startsWith(7).endsWith(7, 0);
        assertThat(observed).contains("iscsi write " + (3 << 20), "iscsi read " + (3 << 20));
    }
}
