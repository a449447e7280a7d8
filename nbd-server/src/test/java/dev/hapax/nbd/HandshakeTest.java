package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.ABORT;
import static dev.hapax.nbd.Messages.ACK;
import static dev.hapax.nbd.Messages.EINVAL;
import static dev.hapax.nbd.Messages.ERR_INVALID;
import static dev.hapax.nbd.Messages.ERR_POLICY;
import static dev.hapax.nbd.Messages.ERR_TOO_BIG;
import static dev.hapax.nbd.Messages.ERR_UNKNOWN;
import static dev.hapax.nbd.Messages.ERR_UNSUP;
import static dev.hapax.nbd.Messages.EXPORT_NAME;
import static dev.hapax.nbd.Messages.GO;
import static dev.hapax.nbd.Messages.INFO;
import static dev.hapax.nbd.Messages.LIST;
import static dev.hapax.nbd.Messages.LIST_CONTEXTS;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.SET_CONTEXTS;
import static dev.hapax.nbd.Messages.STARTTLS;
import static dev.hapax.nbd.Messages.STATUS;
import static dev.hapax.nbd.Messages.STRUCTURED_REPLY;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.bytes;
import static dev.hapax.nbd.Messages.contexts;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.option;
import static dev.hapax.nbd.Messages.random;
import static dev.hapax.nbd.Messages.request;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HandshakeTest extends ServerFixture {
    private static final int WRITABLE_FLAGS = 0b1101_0110_1101;

    @Test
    void goWithNoInfoRequestsServesAnyAlignmentWithSimpleReplies() throws IOException {
        Client client = greeted();

        List<Client.OptionReply> replies = client.ask(go("disk"));

        assertThat(replies).extracting(Client.OptionReply::type).containsExactly(3, ACK);
        assertThat(replies.get(0).data().array()).isEqualTo(bytes((short) 0, SIZE, (short) WRITABLE_FLAGS));
        assertThat(client.call(WRITE, 4093, 7).error()).isZero();
        assertThat(client.call(READ, 4093, 7).data()).isEqualTo(random(7));
        assertThat(catalog.clients()).singleElement().asString().matches("nbd 127\\.0\\.0\\.1:\\d+");
    }

    @Test
    void infoGivesTheDefaultsNameAndSizeLimitsWithoutAttaching() throws IOException {
        Client client = greeted().structured("");

        List<Client.OptionReply> replies = client.ask(option(INFO, 0, (short) 3, (short) 3, (short) 999, (short) 1));

        assertThat(replies)
                .extracting(reply -> reply.data().array())
                .containsExactly(
                        bytes((short) 0, 64L * MIB, (short) (WRITABLE_FLAGS | 1 << 7)),
                        bytes((short) 1, "default"),
                        bytes((short) 3, 1, 4096, 32 * MIB),
                        bytes());
        assertThat(catalog.clients()).isEmpty();
    }

    @ParameterizedTest
    @CsvSource({"0, 124", "1, 124", "3, 0"})
    void exportNameHasNoHeaderAndIsPaddedUnlessTheClientDeclines(int clientFlags, int padding) throws IOException {
        Client client = connect().greet(clientFlags);

        client.send(option(EXPORT_NAME, "disk"));

        assertThat(client.take(10 + padding).array()).isEqualTo(bytes(SIZE, (short) WRITABLE_FLAGS, new byte[padding]));
        assertThat(client.call(READ, 0, 512).error()).isZero();
    }

    @Test
    void aMissingExportFailsGoAndClosesOnExportName() throws IOException {
        Client client = greeted();

        assertThat(client.outcome(go("missing"))).isEqualTo(ERR_UNKNOWN);
        client.send(option(EXPORT_NAME, "missing"));

        assertThat(client.isClosedByServer()).isTrue();
    }

    @ParameterizedTest
    @CsvSource({"11, 0", "11, 100", "4, 1", "-1, 1000000"})
    void anUnknownOptionHasItsPayloadConsumed(int code, int lengthBytes) throws IOException {
        Client client = greeted();

        assertThat(client.outcome(option(code, random(lengthBytes)))).isEqualTo(ERR_UNSUP);

        client.go("disk");
    }

    @Test
    void malformedOptionsGetAnErrorAndTheHandshakeGoesOn() throws IOException {
        Client client = greeted().structured("disk");

        for (byte[] option : List.of(
                option(LIST, "x"),
                option(STRUCTURED_REPLY, "x"),
                option(STARTTLS, "x"),
                option(GO),
                option(GO, -1, "disk", (short) 0),
                option(GO, 4, "disk", (short) 2, (short) 1),
                option(INFO, 4, "disk", (short) 0, "x"),
                option(SET_CONTEXTS, 4, "disk", -1),
                option(LIST_CONTEXTS, 4, "disk", 1, 99, "base:"))) {
            assertThat(client.outcome(option)).isEqualTo(ERR_INVALID);
        }
        assertThat(client.outcome(go("x".repeat(4097)))).isEqualTo(ERR_TOO_BIG);
        assertThat(client.outcome(go("x".repeat(MIB)))).isEqualTo(ERR_TOO_BIG);
        assertThat(client.outcome(option(STARTTLS))).isEqualTo(ERR_POLICY);
        client.go("disk");
    }

    @Test
    void garbageCostsOnlyItsOwnConnection() throws IOException {
        Client bystander = open();
        Client unknownFlags = connect().greet(4);
        Client wrongMagic = greeted();
        Client huge = greeted();

        wrongMagic.send("GET / HTTP/1.1\r\n");
        huge.send("IHAVEOPT", GO, -1);

        assertThat(unknownFlags.isClosedByServer()).isTrue();
        assertThat(wrongMagic.isClosedByServer()).isTrue();
        assertThat(huge.isClosedByServer()).isTrue();
        assertThat(bystander.call(READ, 0, 512).error()).isZero();
    }

    @Test
    void abortIsAcknowledgedAndCloses() throws IOException {
        Client client = greeted();

        assertThat(client.outcome(option(ABORT, "ignored"))).isEqualTo(ACK);
        assertThat(client.isClosedByServer()).isTrue();
    }

    @Test
    void listFollowsTheCatalog() throws IOException {
        Client client = greeted();
        assertThat(client.names(option(LIST))).containsExactly("default", "disk", "disk@empty");

        catalog.add("new", MIB).remove("default");

        assertThat(client.names(option(LIST))).containsExactly("disk", "disk@empty", "new");
    }

    @Test
    void messagesMayArriveAByteAtATime() throws IOException {
        Client client = greeted();

        for (byte each : bytes(option(EXPORT_NAME, "disk"), request(WRITE, 9, 5, 3), "abc")) {
            client.send(new byte[] {each});
        }

        client.take(10);
        assertThat(client.reply().cookie()).isEqualTo(9);
        assertThat(catalog.bytes("disk", 5, 3)).isEqualTo(bytes("abc"));
    }

    @Test
    void contextsAreListedWithWildcardsAndSelectedWithout() throws IOException {
        Client client = greeted().structured("disk");
        String bitmap = "qemu:dirty-bitmap:empty";

        assertThat(client.names(contexts(LIST_CONTEXTS, "disk"))).containsExactly("base:allocation", bitmap);
        assertThat(client.names(contexts(LIST_CONTEXTS, "disk", "base:", "x-other:")))
                .containsExactly("base:allocation");
        assertThat(client.names(contexts(LIST_CONTEXTS, "disk@empty", "qemu:"))).containsExactly(bitmap);
        assertThat(client.names(contexts(LIST_CONTEXTS, "", "qemu:dirty-bitmap:")))
                .isEmpty();
        assertThat(client.names(contexts(SET_CONTEXTS, "disk", "base:", "qemu:dirty-bitmap:no")))
                .isEmpty();
        assertThat(client.names(contexts(SET_CONTEXTS, "disk", bitmap, bitmap))).containsExactly(bitmap);
    }

    @Test
    void selectingContextsNeedsStructuredReplies() throws IOException {
        assertThat(greeted().outcome(contexts(SET_CONTEXTS, "disk", "base:allocation")))
                .isEqualTo(ERR_INVALID);
    }

    @Test
    void aFailedSelectionStillReplacesTheEarlierOne() throws IOException {
        Client client = greeted().structured("disk", "base:allocation");

        assertThat(client.outcome(option(SET_CONTEXTS, 4, "disk", 1))).isEqualTo(ERR_INVALID);

        assertThat(client.go("disk").call(STATUS, 0, 512).error()).isEqualTo(EINVAL);
    }

    @Test
    void aSelectionHoldsOnlyForTheExportThatItNamed() throws IOException {
        Client other = greeted().structured("disk", "base:allocation").go("default");
        Client alias = greeted().structured("", "base:allocation").go("default");

        assertThat(other.call(STATUS, 0, 512).error()).isEqualTo(EINVAL);
        assertThat(alias.call(STATUS, 0, 512).error()).isZero();
    }

    @Test
    void tooManyContextsAreRefused() throws IOException {
        String[] queries = new String[17];
        for (int i = 0; i < queries.length; i++) {
            catalog.snapshot("disk", "s" + i);
            queries[i] = "qemu:dirty-bitmap:s" + i;
        }

        assertThat(greeted().structured("disk").outcome(contexts(SET_CONTEXTS, "disk", queries)))
                .isEqualTo(ERR_TOO_BIG);
    }
}
