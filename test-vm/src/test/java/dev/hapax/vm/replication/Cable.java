package dev.hapax.vm.replication;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicLong;

/** Carries one connection to a loopback port, counts its bytes, and stalls when so many have gone there. Closing cuts it. */
final class Cable implements AutoCloseable {
    private final ServerSocket listener = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
    private final List<Socket> sockets = new CopyOnWriteArrayList<>();
    private final AtomicLong passedBytes = new AtomicLong();
    private final Semaphore resumed = new Semaphore(0);
    private volatile boolean stalled;

    Cable(int port, long stallBytes) throws IOException {
        start(() -> {
            Socket client = listener.accept();
            sockets.add(client);
            Socket server = new Socket(InetAddress.getLoopbackAddress(), port);
            sockets.add(server);
            start(() -> carry(server, client, Long.MAX_VALUE));
            carry(client, server, stallBytes);
        });
    }

    private interface Work {
        void run() throws IOException;
    }

    private void start(Work work) {
        Thread thread = new Thread(() -> {
            try {
                work.run();
            } catch (IOException e) {
                close();
            }
        });
        thread.setDaemon(true);
        thread.start();
    }

    private void carry(Socket from, Socket to, long stallBytes) throws IOException {
        to.setTcpNoDelay(true);
        byte[] bytes = new byte[16 << 10];
        long doneBytes = 0;
        for (int count = from.getInputStream().read(bytes);
                count >= 0;
                count = from.getInputStream().read(bytes)) {
            passedBytes.addAndGet(count);
            to.getOutputStream().write(bytes, 0, count);
            doneBytes += count;
            if (doneBytes >= stallBytes && !stalled) {
                stalled = true;
                resumed.acquireUninterruptibly();
            }
        }
        to.shutdownOutput();
    }

    int port() {
        return listener.getLocalPort();
    }

    /** In both directions. */
    long passedBytes() {
        return passedBytes.get();
    }

    boolean hasStalled() {
        return stalled;
    }

    void resume() {
        resumed.release();
    }

    @Override
    public void close() {
        try (listener) {
            for (Socket socket : sockets) {
                socket.close();
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        } finally {
            resume();
        }
    }
}
