package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.DISC;
import static dev.hapax.nbd.Messages.EIO;
import static dev.hapax.nbd.Messages.FLUSH;
import static dev.hapax.nbd.Messages.FUA;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.ZERO;
import static dev.hapax.nbd.Messages.bytes;
import static dev.hapax.nbd.Messages.random;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.MemoryCatalog.Gate;
import dev.hapax.testkit.MemoryCatalog.Operation;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A reply to a READ shows that the server has taken up all that the connection sent before it. */
class OrderingTest extends ServerFixture {
    @Test
    void aSlowRequestDoesNotHoldUpLaterOnes() throws IOException {
        Gate gate = block(call -> call.offset() == 0);
        Client client = open();
        long slow = client.write(0, random(512));

        assertThat(client.call(WRITE, 512, 512).error()).isZero();

        gate.close();
        assertThat(client.reply().cookie()).isEqualTo(slow);
    }

    @Test
    void flushesThatWaitForTheDiskStarveNothing() throws IOException {
        List<Client> clients = new ArrayList<>();
        for (int i = 0; i < 40; i++) {
            clients.add(open());
        }
        Gate gate = block(Operation.FLUSH);
        for (Client client : clients) {
            client.request(ZERO | FUA, 0, 512);
            client.request(FLUSH, 0, 0);
        }
        until(() -> gate.arrivals() == clients.size());

        for (Client client : clients) {
            assertThat(client.call(WRITE, 0, 512).error()).isZero();
        }

        gate.close();
        assertThat(clients.get(0).reply().error()).isZero();
    }

    @Test
    void writesThatWaitForRoomStarveNoRead() throws IOException {
        Gate gate = block(Operation.WRITE);
        for (int connection = 0; connection < 4; connection++) {
            Client writer = open();
            for (int i = 0; i < 200; i++) {
                writer.write((long) connection * MIB + i * 512L, random(512));
            }
        }
        until(() -> gate.arrivals() >= 16);

        assertThat(open().call(READ, 0, 512).error()).isZero();
    }

    @Test
    void aClientThatFlushesEachWriteHasItsSyncStartedEarlyAndStillHearsOfFailure() throws IOException {
        Client client = flushingEachWrite();
        Gate gate = block(Operation.FLUSH);

        assertThat(client.call(WRITE, 0, 512).error()).isZero();
        until(() -> gate.arrivals() == 1);
        catalog.fail(Operation.FLUSH, new IOException("the disk is gone"));
        client.request(FLUSH, 0, 0);
        gate.close();

        assertThat(client.reply().error()).isEqualTo(EIO);
    }

    @Test
    void aDeviceStaysAttachedUntilItsEarlySyncHasEnded() throws IOException {
        Client client = flushingEachWrite();
        Gate gate = block(Operation.FLUSH);
        client.call(WRITE, 0, 512);
        until(() -> gate.arrivals() == 1);

        client.request(DISC, 0, 0);
        open().call(READ, 0, 512);
        assertThat(catalog.clients()).hasSize(2);
        gate.close();

        assertThat(client.isClosedByServer()).isTrue();
        assertThat(catalog.clients()).hasSize(1);
    }

    private Client flushingEachWrite() throws IOException {
        Client client = open();
        for (int i = 0; i < 10; i++) {
            assertThat(client.call(WRITE, 0, 512).error()).isZero();
            assertThat(client.call(FLUSH, 0, 0).error()).isZero();
        }
        return client;
    }

    @Test
    void aFlushIsNotAnsweredByOneThatBeganBeforeIt() throws IOException {
        Gate gate = block(Operation.FLUSH);
        Client client = open();
        client.request(FLUSH, 0, 0);
        until(() -> gate.arrivals() == 1);
        open().call(WRITE, 0, 512);
        catalog.fail(Operation.FLUSH, new IOException("shows which flush answered"));
        client.request(FLUSH, 0, 0);
        client.call(READ, 0, 512);

        gate.close();

        assertThat(client.reply().error()).isZero();
        assertThat(client.reply().error()).isEqualTo(EIO);
    }

    @Test
    void requestsBeforeDiscFinishEvenThoseNotYetTakenUp() throws IOException {
        Gate gate = block(Operation.WRITE);
        Client client = open();
        int count = Transmission.MAX_IN_FLIGHT + 50;
        for (int i = 0; i < count; i++) {
            client.write(i, bytes("x"));
        }
        client.request(DISC, 0, 0);
        client.shutDownOutput();
        open().call(READ, 0, 512);

        gate.close();

        for (int i = 0; i < count; i++) {
            assertThat(client.reply().error()).isZero();
        }
        assertThat(client.isClosedByServer()).isTrue();
        assertThat(catalog.clients()).as("detached before the socket closes").hasSize(1);
        assertThat(catalog.bytes("disk", 0, count)).isEqualTo(bytes("x".repeat(count)));
    }

    @Test
    void aLargeReplyGoesOutAfterTheClientHasShutItsSendingSide() throws IOException {
        Gate gate = block(Operation.READ);
        Client client = open();
        client.request(READ, 0, 32 * MIB);
        client.request(DISC, 0, 0);
        client.shutDownOutput();
        open().call(FLUSH, 0, 0);

        gate.close();

        assertThat(client.reply().data()).hasSize(32 * MIB);
        assertThat(client.isClosedByServer()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(ints = {3, Transmission.MAX_IN_FLIGHT + 50})
    void workOfADeadConnectionNeverLandsAfterNewerWrites(int count) throws IOException {
        Gate gate = block(Operation.WRITE);
        Client dying = open();
        for (int i = 0; i < count; i++) {
            dying.write(0, bytes("old"));
        }
        until(() -> gate.arrivals() == 1);
        dying.shutDownOutput();
        assertThat(dying.isClosedByServer()).isTrue();
        catalog.hook(call -> {});
        Client successor = open();
        successor.write(1, bytes("new"));
        successor.call(READ, 0, 512);
        assertThat(catalog.clients()).as("attached while a call is in flight").hasSize(2);

        gate.close();

        assertThat(successor.reply().error()).isZero();
        until(() -> catalog.clients().size() == 1);
        assertThat(catalog.bytes("disk", 0, 4)).isEqualTo(bytes("onew"));
        assertThat(catalog.count(Operation.WRITE))
                .as("the queued writes were dropped")
                .isEqualTo(2);
    }

    @Test
    void aWriteThatIsCutShortChangesNothing() throws IOException {
        Client client = open();
        client.request(WRITE, 0, MIB);
        client.send(random(MIB - 1));

        client.close();

        until(() -> catalog.clients().isEmpty());
        assertThat(catalog.count(Operation.WRITE)).isZero();
    }

    @Test
    void aStreamIsWrittenInOrderWhenTheDeviceWantsIt() throws IOException {
        catalog.wantWritesInOrder(true);
        Gate gate = block(call -> call.offset() == 0);
        Client client = open();
        List<Long> stream = new ArrayList<>();
        for (int i = 0; i < 50; i++) {
            stream.add(client.write(i * 512L, random(512)));
        }
        client.call(WRITE, MIB, 512);
        assertThat(catalog.count(Operation.WRITE)).isOne();
        List<Long> offsets = new CopyOnWriteArrayList<>();
        until(() -> gate.arrivals() == 1);
        catalog.hook(call -> offsets.add(call.offset()));

        gate.close();

        for (int i = 0; i < stream.size(); i++) {
            assertThat(client.reply().error()).isZero();
        }
        assertThat(offsets).hasSize(49).isSorted();
    }

    @Test
    void closingTheServerAnswersWhatIsInFlight() throws IOException {
        Gate gate = block(Operation.WRITE);
        Client negotiating = greeted();
        Client client = open();
        client.write(0, random(512));
        until(() -> gate.arrivals() == 1);

        CompletableFuture<Void> closed = CompletableFuture.runAsync(server()::close);
        assertThat(negotiating.isClosedByServer()).isTrue();
        assertThat(closed).isNotDone();
        gate.close();

        assertThat(client.reply().error()).isZero();
        assertThat(client.isClosedByServer()).isTrue();
        closed.join();
    }

    @Test
    void manyClientsWithDeepQueuesEachReadTheirOwnData() throws Exception {
        List<Callable<Void>> clients = new ArrayList<>();
        for (int i = 0; i < 32; i++) {
            int number = i;
            clients.add(() -> writeAndReadBack(number % 2 == 0 ? open() : openStructured(), number));
        }
        ExecutorService threads = Executors.newCachedThreadPool();
        for (Future<Void> result : threads.invokeAll(clients)) {
            result.get();
        }
        threads.shutdown();
    }

    private static Void writeAndReadBack(Client client, int number) throws IOException {
        Random random = new Random(number);
        long base = (long) number << 32;
        byte[] model = new byte[4 * MIB];
        for (int i = 0; i < 40; i++) {
            byte[] data = random(random.nextInt(1 << (1 + random.nextInt(19))));
            int at = random.nextInt(model.length - data.length);
            System.arraycopy(data, 0, model, at, data.length);
            client.write(base + at, data);
        }
        for (int i = 0; i < 40; i++) {
            assertThat(client.reply().error()).isZero();
        }
        assertThat(client.call(READ, base, model.length).data()).isEqualTo(model);
        return null;
    }
}
