package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Throwables;
import com.google.common.io.ByteStreams;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.Link;
import dev.hapax.engine.api.Replicator;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.FilterOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.Pipe;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;

/** Joins two stores by pipes, each end on its own thread, and lets a test watch or break what the sender says. */
final class Wiring {
    static final Replicator.Terms USUAL = new Replicator.Terms(false, true, null);
    static final Replicator.Terms FORCE = new Replicator.Terms(true, true, null);

    /** All that the sender has said. */
    final ByteArrayOutputStream said = new ByteArrayOutputStream();

    /** The link breaks once it has carried so much to the receiver. */
    long limitBytes = Long.MAX_VALUE;

    Progress receiverProgress = Progress.NONE;

    private final Pipe down = Pipe.open();
    private final Pipe up = Pipe.open();

    Wiring() throws IOException {}

    static Replicator.Transfer replicate(Rig source, String name, Rig target) throws IOException {
        return new Wiring().run(source, name, target, USUAL);
    }

    /** The receiver runs on this thread. Throws what the sender does. */
    Replicator.Transfer run(Rig source, String name, Rig target, Replicator.Terms terms) throws IOException {
        FutureTask<Replicator.Transfer> sender = new FutureTask<>(() -> {
            try (Link link = senderEnd()) {
                return source.store.replicator().send(name, () -> link, "there", Progress.NONE);
            }
        });
        new Thread(sender).start();
        receive(target, terms);
        try {
            return Uninterruptibles.getUninterruptibly(sender);
        } catch (ExecutionException e) {
            Throwables.throwIfInstanceOf(e.getCause(), IOException.class);
            throw new AssertionError(e.getCause());
        }
    }

    /** Starts a receiver, and gives the link to it, whose closing waits for that. */
    Link dial(Rig target, Replicator.Terms terms) {
        Thread receiver = new Thread(() -> receive(target, terms));
        receiver.start();
        Link link = senderEnd();
        return new End(link.in(), link.out(), () -> {
            link.close();
            Uninterruptibles.joinUninterruptibly(receiver);
        });
    }

    private void receive(Rig target, Replicator.Terms terms) {
        Link link = new End(
                ByteStreams.limit(Channels.newInputStream(down.source()), limitBytes),
                Channels.newOutputStream(up.sink()),
                () -> {
                    down.source().close();
                    up.sink().close();
                });
        try {
            target.store.replicator().receive(terms, () -> link, "", receiverProgress);
        } catch (IOException theSenderHearsOfIt) {
            assertThat(theSenderHearsOfIt).message().isNotBlank();
        }
    }

    private Link senderEnd() {
        OutputStream out = new FilterOutputStream(Channels.newOutputStream(down.sink())) {
            @Override
            public void write(byte[] bytes, int start, int count) throws IOException {
                said.write(bytes, start, count);
                out.write(bytes, start, count);
            }
        };
        return new End(Channels.newInputStream(up.source()), out, () -> {
            down.sink().close();
            up.source().close();
        });
    }

    /** A link that says this, whatever it is told. */
    static Link playing(byte[] stream) {
        return new End(new ByteArrayInputStream(stream), OutputStream.nullOutputStream(), () -> {});
    }

    record End(InputStream in, OutputStream out, Closeable closer) implements Link {
        @Override
        public void close() throws IOException {
            closer.close();
        }
    }
}
