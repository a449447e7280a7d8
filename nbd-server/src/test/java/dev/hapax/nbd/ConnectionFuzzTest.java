package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.CACHE;
import static dev.hapax.nbd.Messages.DISC;
import static dev.hapax.nbd.Messages.EXPORT_NAME;
import static dev.hapax.nbd.Messages.FAST_ZERO;
import static dev.hapax.nbd.Messages.FLUSH;
import static dev.hapax.nbd.Messages.FUA;
import static dev.hapax.nbd.Messages.INFO;
import static dev.hapax.nbd.Messages.LIST;
import static dev.hapax.nbd.Messages.LIST_CONTEXTS;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.REQ_ONE;
import static dev.hapax.nbd.Messages.SET_CONTEXTS;
import static dev.hapax.nbd.Messages.STARTTLS;
import static dev.hapax.nbd.Messages.STATUS;
import static dev.hapax.nbd.Messages.STRUCTURED_REPLY;
import static dev.hapax.nbd.Messages.TRIM;
import static dev.hapax.nbd.Messages.WRITE;
import static dev.hapax.nbd.Messages.ZERO;
import static dev.hapax.nbd.Messages.bytes;
import static dev.hapax.nbd.Messages.contexts;
import static dev.hapax.nbd.Messages.go;
import static dev.hapax.nbd.Messages.option;
import static dev.hapax.nbd.Messages.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.net.BufferBudget;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.core.net.Warnings;
import dev.hapax.testkit.Fuzz;
import dev.hapax.testkit.MemoryCatalog;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;

/** Feeds one connection whatever the fuzzer makes up, on a single thread, so that a finding repeats. */
public class ConnectionFuzzTest {
    private static final BufferBudget BUDGET = new Network(0, RequestObserver.NONE).budget();
    private static final int SIZE = 1 << 17;

    /** The first byte is the size of the pieces in which the rest arrives. */
    public static void fuzzerTestOneInput(byte[] input) {
        converse(input);
    }

    @Test
    void noInputCausesAnUnexpectedFailureOrALeak() throws IOException {
        Fuzz.run(ConnectionFuzzTest.class, seeds());
    }

    @Test
    void theSeedsReachTheDevice() {
        assertThat(seeds()).allMatch(seed -> converse(seed).count(MemoryCatalog.Operation.READ) > 0);
    }

    @Test
    void eachListingIsWrittenInOnePiece() {
        EmbeddedChannel channel = connect(new MemoryCatalog().add("a", SIZE).add("bc", SIZE), new Warnings());
        channel.releaseOutbound();

        channel.writeInbound(Unpooled.wrappedBuffer(bytes(3, option(LIST))));

        assertThat(channel.<ByteBuf>readOutbound().readableBytes()).isEqualTo((24 + 1) + (24 + 2) + 20);
        channel.finishAndReleaseAll();
    }

    private static List<byte[]> seeds() {
        byte[] requests = bytes(
                request(WRITE | FUA, 1, 100, 4),
                "data",
                request(READ, 2, 0, 40_000),
                request(FLUSH, 3, 0, 0),
                request(TRIM, 4, 0, 512),
                request(CACHE, 5, 0, 512),
                request(ZERO | FAST_ZERO, 6, 0, SIZE),
                request(STATUS | REQ_ONE, 7, 0, SIZE),
                request(DISC, 8, 0, 0));
        return List.of(
                bytes(new byte[] {7}, 1, option(EXPORT_NAME), requests),
                bytes(
                        new byte[] {99},
                        3,
                        option(LIST),
                        option(STARTTLS),
                        option(INFO, 0, (short) 1, (short) 3),
                        go("default@s"),
                        requests),
                bytes(
                        new byte[] {-1},
                        3,
                        option(STRUCTURED_REPLY),
                        contexts(LIST_CONTEXTS, "", "qemu:"),
                        contexts(SET_CONTEXTS, "", "base:allocation", "qemu:dirty-bitmap:s"),
                        go(""),
                        requests));
    }

    private static MemoryCatalog converse(byte[] input) {
        MemoryCatalog catalog = new MemoryCatalog().add("default", SIZE).snapshot("default", "s");
        List<Throwable> failures = new ArrayList<>();
        EmbeddedChannel channel = connect(catalog, new Warnings() {
            @Override
            public void unexpected(String client, Throwable failure) {
                failures.add(failure);
            }
        });
        UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(true, true);
        channel.config().setAllocator(allocator);
        for (int at = 1; at < input.length && channel.isOpen(); ) {
            int count = Math.min(input.length - at, 1 + Byte.toUnsignedInt(input[0]));
            channel.writeInbound(allocator.heapBuffer(count).writeBytes(input, at, count));
            channel.releaseOutbound();
            at += count;
        }
        channel.pipeline().fireUserEventTriggered(ChannelInputShutdownEvent.INSTANCE);
        channel.finishAndReleaseAll();
        channel.runPendingTasks();
        if (!failures.isEmpty()) {
            throw new AssertionError("an unexpected failure", failures.get(0));
        }
        long leakedBytes = BUDGET.usedBytes()
                + allocator.metric().usedDirectMemory()
                + allocator.metric().usedHeapMemory();
        if (leakedBytes != 0 || !catalog.clients().isEmpty()) {
            throw new AssertionError("leaked " + leakedBytes + " bytes and the handles " + catalog.clients());
        }
        return catalog;
    }

    private static EmbeddedChannel connect(MemoryCatalog catalog, Warnings warnings) {
        EmbeddedChannel channel = new EmbeddedChannel();
        Supplier<Executor> lanes = channel::eventLoop;
        Connection.accept(
                channel,
                new Services(
                        new Exports(catalog, new Policy(List.of(), null)),
                        NbdLimits.DEFAULT,
                        true,
                        new Connections(1, () -> false),
                        BUDGET,
                        lanes,
                        lanes,
                        lanes,
                        RequestObserver.NONE,
                        warnings));
        channel.runPendingTasks();
        return channel;
    }
}
