package dev.hapax.bench.system;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.Arrays;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;

/**
 * Passes TCP connections on to a port on loopback, counts their bytes, and holds each back for half a round trip.
 *
 * <p>Each direction has a thread that reads and one that writes. The queue between them has no bound, so that the delay
 * limits no bandwidth; it is for protocols that have a window of their own, as ssh has.
 */
final class Relay implements Closeable {
    private final ServerSocket listener = new ServerSocket(0, 16, InetAddress.getLoopbackAddress());
    private final Set<Socket> open = ConcurrentHashMap.newKeySet();
    private final AtomicLong byteCount = new AtomicLong();
    private final int targetPort;
    private final long oneWayNanos;

    /** No bytes stand for the end of the stream. */
    @SuppressWarnings("ArrayRecordComponent")
    private record Parcel(byte[] bytes, long dueNanos) {}

    Relay(int targetPort, Duration roundTrip) throws IOException {
        this.targetPort = targetPort;
        this.oneWayNanos = roundTrip.toNanos() / 2;
        spawn(this::accept);
    }

    int port() {
        return listener.getLocalPort();
    }

    /** Both directions together. */
    long byteCount() {
        return byteCount.get();
    }

    /** Whether every connection has ended, so that the count is final. */
    boolean isIdle() {
        return open.isEmpty();
    }

    private void accept() {
        while (!listener.isClosed()) {
            try {
                Socket client = listener.accept();
                open.add(client);
                spawn(() -> serve(client));
            } catch (IOException e) {
                complain(e);
            }
        }
    }

    private void serve(Socket client) {
        try (client;
                Socket server = new Socket(InetAddress.getLoopbackAddress(), targetPort)) {
            client.setTcpNoDelay(true);
            server.setTcpNoDelay(true);
            Thread back = spawn(() -> carry(server, client));
            carry(client, server);
            back.join();
        } catch (IOException | InterruptedException e) {
            complain(e);
        } finally {
            open.remove(client);
        }
    }

    private void carry(Socket from, Socket to) {
        BlockingQueue<Parcel> inFlight = new LinkedBlockingQueue<>();
        spawn(() -> read(from, inFlight));
        try {
            while (true) {
                Parcel parcel = inFlight.take();
                while (parcel.dueNanos() - System.nanoTime() > 0) {
                    LockSupport.parkNanos(parcel.dueNanos() - System.nanoTime());
                }
                if (parcel.bytes().length == 0) {
                    to.shutdownOutput();
                    return;
                }
                to.getOutputStream().write(parcel.bytes());
            }
        } catch (IOException | InterruptedException e) {
            // That side has gone. The other direction finds its end too, and passes it on.
        }
    }

    private void read(Socket from, BlockingQueue<Parcel> inFlight) {
        byte[] buffer = new byte[128 << 10];
        try {
            InputStream in = from.getInputStream();
            for (int length = in.read(buffer); length > 0; length = in.read(buffer)) {
                byteCount.addAndGet(length);
                inFlight.add(new Parcel(Arrays.copyOf(buffer, length), System.nanoTime() + oneWayNanos));
            }
        } catch (IOException e) {
            // A reset ends the stream as a close does. The programs at the ends say if that was too early.
        } finally {
            inFlight.add(new Parcel(new byte[0], System.nanoTime() + oneWayNanos));
        }
    }

    private void complain(Exception e) {
        if (!listener.isClosed()) {
            System.err.println("  the relay said: " + e);
        }
    }

    private static Thread spawn(Runnable work) {
        Thread thread = new Thread(work, "relay");
        thread.setDaemon(true);
        thread.start();
        return thread;
    }

    @Override
    public void close() throws IOException {
        listener.close();
        for (Socket client : open) {
            client.close();
        }
    }
}
