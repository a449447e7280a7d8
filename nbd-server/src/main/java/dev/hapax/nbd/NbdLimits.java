package dev.hapax.nbd;

import java.time.Duration;

/**
 * What keeps clients from using up the server.
 *
 * @param maxConnections on all addresses together
 * @param handshakeTime from connecting until a volume is open, TLS included
 * @param stallTime how long a client may take to send or accept 256 KiB while others wait for its buffers
 */
public record NbdLimits(int maxConnections, Duration handshakeTime, Duration stallTime) {
    public static final NbdLimits DEFAULT = new NbdLimits(512, Duration.ofSeconds(30), Duration.ofSeconds(5));
}
