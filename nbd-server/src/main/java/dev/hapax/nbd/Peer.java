package dev.hapax.nbd;

import java.net.InetAddress;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Who a client is, as far as the server can tell.
 *
 * @param address null on a Unix socket
 * @param certificateNames the common names and DNS names of its verified certificate
 */
record Peer(@Nullable InetAddress address, Set<String> certificateNames) {}
