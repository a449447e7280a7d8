package dev.hapax.cli.link;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.engine.api.Link;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;

/** Cuts a link that carries nothing for too long. A host that has vanished would otherwise hold it for hours. */
final class WatchedLink implements Link {
    /** The other side may have to recover a store, or wait for its bucket. */
    private static final Duration PATIENCE = Duration.ofMinutes(10);

    private final Link link;
    private final Duration patience;
    private final CountDownLatch open = new CountDownLatch(1);
    private volatile long usedNanos = System.nanoTime();
    private volatile boolean expired;

    WatchedLink(Link link) {
        this(link, PATIENCE);
    }

    WatchedLink(Link link, Duration patience) {
        this.link = link;
        this.patience = patience;
        Thread watcher = new Thread(this::watch, "hapax-link-watch");
        watcher.setDaemon(true);
        watcher.start();
    }

    private void watch() {
        while (!expired && !Uninterruptibles.awaitUninterruptibly(open, patience.dividedBy(10))) {
            if (System.nanoTime() - usedNanos > patience.toNanos()) {
                expired = true;
                link.cut();
            }
        }
    }

    @Override
    public InputStream in() {
        InputStream in = link.in();
        return new BulkInput() {
            @Override
            public int read(byte[] bytes, int start, int count) throws IOException {
                try {
                    int found = in.read(bytes, start, count);
                    usedNanos = System.nanoTime();
                    return found;
                } catch (IOException e) {
                    throw expired
                            ? new IOException("nothing has crossed for " + patience.toSeconds() + " seconds", e)
                            : e;
                }
            }
        };
    }

    @Override
    public OutputStream out() {
        OutputStream out = link.out();
        return new BulkOutput() {
            @Override
            public void write(byte[] bytes, int start, int count) throws IOException {
                out.write(bytes, start, count);
                out.flush();
                usedNanos = System.nanoTime();
            }
        };
    }

    @Override
    public void cut() {
        link.cut();
    }

    @Override
    public void close() throws IOException {
        try {
            link.close();
        } finally {
            open.countDown();
        }
    }
}
