package dev.hapax.nbd;

import java.time.Duration;

/**
 * What keeps clients from using up the server.
 *
 * @param maxConnections on all addresses together
 * @param handshakeTime how long a handshake may go without progress
 * @param stallTime how long a client may take to send or accept 256 KiB while others cannot do without its buffers
 */
public record NbdLimits(int maxConnections, Duration handshakeTime, Duration stallTime) {
    public static final NbdLimits DEFAULT = new NbdLimits(512, Duration.ofSeconds(30), Duration.ofSeconds(5));
}
