package dev.hapax.iscsi;

import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.pdu.TextKeys;
import io.netty.buffer.Unpooled;
import java.io.ByteArrayOutputStream;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;

/** Text requests, which is to say SendTargets. A long answer goes out in as many parts as the initiator asks for. */
final class TextExchange {
    private static final String SEND_TARGETS = "SendTargets";

    private final PortalGroup portals;
    private final PduWriter writer;
    private final Login.Result login;
    private final InetSocketAddress dialled;
    private TextKeys request = new TextKeys();
    private ByteBuffer unsent = ByteBuffer.allocate(0);
    private int transferTag;

    TextExchange(PortalGroup portals, PduWriter writer, Login.Result login, InetSocketAddress dialled) {
        this.portals = portals;
        this.writer = writer;
        this.login = login;
        this.dialled = dialled;
    }

    void receive(Pdu pdu) throws ProtocolException {
        if (pdu.field(Header.TRANSFER_TAG) == Header.NO_TAG) {
            request = new TextKeys();
            unsent = ByteBuffer.allocate(0);
        } else {
            ProtocolException.require(
                    pdu.field(Header.TRANSFER_TAG) == transferTag, "a text request continues nothing");
        }
        request.append(pdu.data());
        if (!pdu.has(Header.CONTINUE) && !unsent.hasRemaining()) {
            unsent = ByteBuffer.wrap(answer(request.take()));
        }
        ByteBuffer part = nextPart();
        boolean last = pdu.has(Header.FINAL) && !unsent.hasRemaining();
        transferTag = last ? Header.NO_TAG : (transferTag + 1) & Integer.MAX_VALUE;
        int flags = last ? Header.FINAL : unsent.hasRemaining() ? Header.CONTINUE : 0;
        writer.send(
                writer.statusHeader(Header.TEXT_RESPONSE, flags, pdu.taskTag())
                        .setInt(Header.TRANSFER_TAG, transferTag),
                Unpooled.wrappedBuffer(part));
    }

    /** Ends between two pairs, for initiators that parse each part by itself. Every pair fits the smallest segment. */
    private ByteBuffer nextPart() {
        int start = unsent.position();
        int end = start + Math.min(unsent.remaining(), login.parameters().segmentBytes());
        while (end > start && unsent.get(end - 1) != 0) {
            end--;
        }
        unsent.position(end);
        return unsent.slice(start, end - start);
    }

    private byte[] answer(Map<String, String> offers) throws ProtocolException {
        ByteArrayOutputStream answers = new ByteArrayOutputStream();
        for (Map.Entry<String, String> offer : offers.entrySet()) {
            switch (offer.getKey()) {
                case SEND_TARGETS -> listTargets(offer.getValue(), answers);
                case Parameters.SEGMENT_KEY -> login.parameters().declareSegmentBytes(offer.getValue());
                case "InitiatorAlias" -> {}
                default ->
                    put(answers, offer.getKey(), offer.getKey().startsWith("X") ? "NotUnderstood" : Parameters.REJECT);
            }
        }
        return answers.toByteArray();
    }

    /** A discovery session may ask for all targets or for one; another session only for its own. */
    private void listTargets(String wanted, ByteArrayOutputStream answers) {
        Target own = login.target();
        if (own != null && wanted.equals("All")) {
            put(answers, SEND_TARGETS, Parameters.REJECT);
            return;
        }
        Stream<Target> targets;
        if (own != null) {
            targets = Stream.of(own)
                    .filter(target -> wanted.isEmpty() || target.iqn().equalsIgnoreCase(wanted));
        } else {
            targets = wanted.equals("All") ? portals.listed() : portals.find(wanted.toLowerCase(Locale.ROOT)).stream();
        }
        IscsiOptions options = portals.options();
        List<String> addresses = portals.advertisedTo(dialled);
        targets.filter(target -> target.admits(login.initiatorName(), options)).forEach(target -> {
            put(answers, "TargetName", target.iqn());
            addresses.forEach(address -> put(answers, "TargetAddress", address + "," + PortalGroup.TAG));
        });
    }

    private static void put(ByteArrayOutputStream answers, String key, String value) {
        answers.writeBytes(TextKeys.encode(Map.of(key, value)));
    }
}
