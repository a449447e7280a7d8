package dev.hapax.nbd;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.net.InetAddresses;
import com.google.common.primitives.Ints;
import java.math.BigInteger;
import java.net.InetAddress;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/** Gives some clients an {@link Access} to some volumes. */
public final class AccessRule {
    private static final String CERTIFICATE_PREFIX = "cert:";
    private static final Pattern VOLUME_SYNTAX = Pattern.compile("[A-Za-z0-9._*-]+(@[A-Za-z0-9._*-]+)?");

    private final Pattern volumes;
    private final Predicate<Peer> clients;
    private final boolean namesCertificate;
    private final Access access;

    /**
     * @param volume a name in which {@code *} stands for any text; without {@code @}, it covers the snapshots too
     * @param client {@code *}, {@code unix}, {@code cert:NAME}, an IP address, or a network such as {@code 192.0.2.0/24}
     * @throws IllegalArgumentException with a message for the user, if either is malformed
     */
    public AccessRule(String volume, String client, Access access) {
        checkArgument(
                VOLUME_SYNTAX.matcher(volume).matches(),
                "\"%s\" is not a volume name; write NAME or NAME@SNAP, with * for any text",
                volume);
        this.volumes = Pattern.compile(
                volume.replace(".", "\\.").replace("*", "[^@]*") + (volume.contains("@") ? "" : "(@.*)?"));
        this.clients = parseClient(client);
        this.namesCertificate = client.startsWith(CERTIFICATE_PREFIX);
        this.access = access;
    }

    static Access decide(List<AccessRule> rules, Peer peer, String device) {
        for (AccessRule rule : rules) {
            if (rule.clients.test(peer) && rule.volumes.matcher(device).matches()) {
                return rule.access;
            }
        }
        return rules.isEmpty() ? Access.READ_WRITE : Access.NONE;
    }

    boolean namesCertificate() {
        return namesCertificate;
    }

    private static Predicate<Peer> parseClient(String client) {
        if (client.equals("*")) {
            return peer -> true;
        }
        if (client.equals("unix")) {
            return peer -> peer.address() == null;
        }
        if (client.startsWith(CERTIFICATE_PREFIX) && client.length() > CERTIFICATE_PREFIX.length()) {
            String name = client.substring(CERTIFICATE_PREFIX.length());
            return peer -> peer.certificateNames().contains(name);
        }
        return parseNetwork(client);
    }

    private static Predicate<Peer> parseNetwork(String client) {
        String[] parts = client.split("/", 2);
        checkArgument(
                InetAddresses.isInetAddress(parts[0]),
                "\"%s\" is not a client; write *, unix, cert:NAME, an IP address or ADDRESS/BITS",
                client);
        byte[] network = InetAddresses.forString(parts[0]).getAddress();
        int bitCount = Byte.SIZE * network.length;
        int prefixBits = parts.length == 1 ? bitCount : Objects.requireNonNullElse(Ints.tryParse(parts[1]), -1);
        checkArgument(
                prefixBits >= 0 && prefixBits <= bitCount,
                "\"%s\" is not a network; write 0 to %s after the slash",
                client,
                bitCount);
        BigInteger networkBits = new BigInteger(1, network);
        return peer -> {
            InetAddress address = peer.address();
            return address != null
                    && address.getAddress().length == network.length
                    && InetAddresses.toBigInteger(address).xor(networkBits).bitLength() <= bitCount - prefixBits;
        };
    }
}
