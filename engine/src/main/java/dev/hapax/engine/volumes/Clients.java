package dev.hapax.engine.volumes;

import com.google.common.collect.HashMultimap;
import com.google.common.collect.Multimap;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.RefusedException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CountDownLatch;

/** Who has each volume attached. Its monitor is held for memory alone. */
final class Clients {
    /** A client's running requests must end first. */
    private static final Duration PATIENCE = Duration.ofSeconds(20);

    private final Multimap<Long, Client> byVolume = HashMultimap.create();

    final class Client {
        private final long volumeId;
        private final String name;
        private final Runnable disconnect;
        private final CountDownLatch present = new CountDownLatch(1);

        private Client(long volumeId, String name, Runnable disconnect) {
            this.volumeId = volumeId;
            this.name = name;
            this.disconnect = disconnect;
        }

        void leave() {
            synchronized (Clients.this) {
                byVolume.remove(volumeId, this);
            }
            present.countDown();
        }
    }

    synchronized Client add(long volumeId, String name, Runnable disconnect) {
        Client client = new Client(volumeId, name, disconnect);
        byVolume.put(volumeId, client);
        return client;
    }

    List<String> names(long volumeId) {
        return names(of(volumeId));
    }

    /** Sends away those that a volume has now, and returns their names once they have left. */
    List<String> disconnect(long volumeId, String volumeName) throws RefusedException {
        List<Client> clients = of(volumeId);
        clients.forEach(client -> client.disconnect.run());
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        List<Client> staying = clients.stream()
                .filter(client -> !Uninterruptibles.awaitUninterruptibly(
                        client.present, Duration.ofNanos(deadline - System.nanoTime())))
                .toList();
        if (!staying.isEmpty()) {
            throw new RefusedException(volumeName + " is still attached by " + String.join(", ", names(staying))
                    + ", whose requests have not ended; see `hapax stats` for what holds them up, and try again");
        }
        return names(clients);
    }

    private synchronized List<Client> of(long volumeId) {
        return List.copyOf(byVolume.get(volumeId));
    }

    private static List<String> names(List<Client> clients) {
        return clients.stream().map(client -> client.name).sorted().toList();
    }
}
