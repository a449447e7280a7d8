package dev.hapax.core;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;

/** The digests that a store can use. */
public enum FingerprintKind {
    SHA256("SHA-256"),
    SHA1("SHA-1");

    private final String algorithm;

    FingerprintKind(String algorithm) {
        this.algorithm = algorithm;
    }

    public Fingerprinter newFingerprinter() {
        ThreadLocal<MessageDigest> digests = ThreadLocal.withInitial(this::newDigest);
        return chunk -> {
            MessageDigest digest = digests.get();
            int position = chunk.position();
            digest.update(chunk);
            chunk.position(position);
            byte[] sum = digest.digest();
            return Fingerprint.read(
                    ByteBuffer.wrap(sum.length == Fingerprint.BYTES ? sum : Arrays.copyOf(sum, Fingerprint.BYTES)), 0);
        };
    }

    private MessageDigest newDigest() {
        try {
            return MessageDigest.getInstance(algorithm);
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every JDK has " + algorithm, e);
        }
    }
}
