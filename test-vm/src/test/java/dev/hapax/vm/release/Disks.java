package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;

/** What an iSCSI initiator learns of a store's disks, a line for each fact: names, identities and reservations. */
final class Disks {
    private static final int FINAL = 0x80;
    private static final int READ_FULL_STATUS = 3;
    private static final int PAGE_HEADER_BYTES = 4;
    private static final int STATUS_HEADER_BYTES = 8;

    private Disks() {}

    static List<String> describe(int port) throws IOException {
        List<String> lines = new ArrayList<>();
        for (String target : discover(port)) {
            try (RawInitiator stranger = connect(port, "stranger").open(target)) {
                facts(stranger).forEach(fact -> lines.add("target " + target + " " + fact));
            }
        }
        return lines;
    }

    static RawInitiator connect(int port, String host) throws IOException {
        return new RawInitiator(
                new InetSocketAddress(InetAddress.getLoopbackAddress(), port), "iqn.2026-12.test:" + host, 1);
    }

    private static List<String> discover(int port) throws IOException {
        try (RawInitiator host = connect(port, "stranger")) {
            host.logIn(null);
            Frame answer = host.exchange(host.request(0x04, FINAL).withKeys(List.of("SendTargets=All")));
            assertThat(answer.flags()).as("the flags of a whole answer").isEqualTo(FINAL);
            return answer.keys().stream()
                    .filter(pair -> pair.startsWith("TargetName="))
                    .map(pair -> pair.replace("TargetName=", ""))
                    .toList();
        }
    }

    private static List<String> facts(RawInitiator host) throws IOException {
        List<String> facts = new ArrayList<>();
        facts.add("serial " + StandardCharsets.US_ASCII.decode(vitalProductData(host, 0x80)));
        ByteBuffer designators = vitalProductData(host, 0x83);
        while (designators.hasRemaining()) {
            facts.add("designator "
                    + hex(designators, 4 + Byte.toUnsignedInt(designators.get(designators.position() + 3))));
        }
        // The header has the generation, which a restart may reset.
        ByteBuffer status = Cdbs.reserveIn(host, READ_FULL_STATUS).position(STATUS_HEADER_BYTES);
        facts.add("registrations " + (status.hasRemaining() ? hex(status, status.remaining()) : "none"));
        facts.add("answers a stranger's read with "
                + host.read(Cdbs.read(0, 1), 512).result());
        return facts;
    }

    private static ByteBuffer vitalProductData(RawInitiator host, int page) throws IOException {
        return host.read(String.format("12 01 %02x 0400", page), 1024).good().position(PAGE_HEADER_BYTES);
    }

    private static String hex(ByteBuffer source, int lengthBytes) {
        byte[] bytes = new byte[lengthBytes];
        source.get(bytes);
        return HexFormat.of().formatHex(bytes);
    }
}
