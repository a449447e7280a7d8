package dev.hapax.nbd;

import com.google.common.primitives.Bytes;
import dev.hapax.core.RefusedException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.cert.CRL;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.regex.Pattern;

/** Reads the PEM files that certtool and openssl write. Text around the blocks is ignored. */
final class Pem {
    private static final int DER_OCTET_STRING = 0x04;
    private static final int DER_SEQUENCE = 0x30;
    private static final byte[] DER_ZERO = {0x02, 0x01, 0x00};

    private Pem() {}

    /** At least one. */
    static List<X509Certificate> certificates(Path file) throws RefusedException {
        List<X509Certificate> certificates = new ArrayList<>();
        try {
            for (Block block : blocks(file, "CERTIFICATE")) {
                certificates.add((X509Certificate)
                        CertificateFactory.getInstance("X.509").generateCertificate(block.stream()));
            }
        } catch (GeneralSecurityException e) {
            throw unusable(file, "a certificate in it is malformed");
        }
        return certificates;
    }

    /** None if there is no such file. */
    static List<CRL> revocations(Path file) throws RefusedException {
        List<CRL> lists = new ArrayList<>();
        try {
            for (Block block :
                    Files.notExists(file, LinkOption.NOFOLLOW_LINKS) ? List.<Block>of() : blocks(file, "X509 CRL")) {
                lists.add(CertificateFactory.getInstance("X.509").generateCRL(block.stream()));
            }
        } catch (GeneralSecurityException e) {
            throw unusable(file, "a revocation list in it is malformed");
        }
        return lists;
    }

    /** The RSA, ECDSA or EdDSA key that belongs to {@code publicKey}. */
    static PrivateKey privateKey(Path file, PublicKey publicKey) throws RefusedException {
        Block block = blocks(file, "PRIVATE KEY").get(0);
        if (block.prefix.equals("ENCRYPTED ") || block.text.contains("ENCRYPTED")) {
            throw unusable(file, "the key is protected by a password");
        }
        try {
            byte[] encoded = block.prefix.isEmpty() ? block.bytes() : toPkcs8(block.bytes(), publicKey);
            PrivateKey key =
                    KeyFactory.getInstance(publicKey.getAlgorithm()).generatePrivate(new PKCS8EncodedKeySpec(encoded));
            if (arePair(key, publicKey)) {
                return key;
            }
        } catch (GeneralSecurityException e) {
            throw unusable(file, "it is not an RSA, ECDSA or EdDSA key of the certificate's kind");
        }
        throw unusable(file, "the key does not belong to the certificate");
    }

    private static boolean arePair(PrivateKey key, PublicKey publicKey) throws GeneralSecurityException {
        Signature signature = Signature.getInstance(
                switch (publicKey.getAlgorithm()) {
                    case "RSA" -> "SHA256withRSA";
                    case "EC" -> "SHA256withECDSA";
                    default -> "EdDSA";
                });
        signature.initSign(key);
        signature.update(DER_ZERO);
        byte[] signed = signature.sign();
        signature.initVerify(publicKey);
        signature.update(DER_ZERO);
        return signature.verify(signed);
    }

    /**
     * Java reads only PKCS #8, and certtool writes the older bare keys. PKCS #8 is a version, the algorithm and the bare
     * key, and the algorithm is the first element of the encoded public key.
     */
    private static byte[] toPkcs8(byte[] bareKey, PublicKey publicKey) {
        byte[] info = publicKey.getEncoded();
        int start = 2 + (info[1] < 0 ? info[1] & 0x7f : 0);
        byte[] algorithm = Arrays.copyOfRange(info, start, start + 2 + (info[start + 1] & 0x7f));
        return der(DER_SEQUENCE, Bytes.concat(DER_ZERO, algorithm, der(DER_OCTET_STRING, bareKey)));
    }

    private static byte[] der(int tag, byte[] content) {
        int length = content.length;
        byte[] head;
        if (length < 0x80) {
            head = new byte[] {(byte) tag, (byte) length};
        } else if (length < 0x100) {
            head = new byte[] {(byte) tag, (byte) 0x81, (byte) length};
        } else {
            head = new byte[] {(byte) tag, (byte) 0x82, (byte) (length >> 8), (byte) length};
        }
        return Bytes.concat(head, content);
    }

    private static List<Block> blocks(Path file, String label) throws RefusedException {
        String text;
        try {
            text = Files.readString(file, StandardCharsets.ISO_8859_1);
        } catch (NoSuchFileException e) {
            throw new RefusedException(file + " is missing; put it there, or change the TLS settings");
        } catch (IOException e) {
            throw new RefusedException("cannot read " + file + "; let the server's user read it");
        }
        List<Block> blocks = Pattern.compile("-----BEGIN ([A-Z]+ |)" + label + "-----(.*?)-----END ", Pattern.DOTALL)
                .matcher(text)
                .results()
                .map(match -> new Block(match.group(1), match.group(2)))
                .toList();
        if (blocks.isEmpty()) {
            throw unusable(file, "it has no " + label + " in PEM form");
        }
        return blocks;
    }

    private static RefusedException unusable(Path file, String cause) {
        return new RefusedException("cannot use " + file + ": " + cause + "; replace it");
    }

    private record Block(String prefix, String text) {
        byte[] bytes() throws GeneralSecurityException {
            try {
                return Base64.getMimeDecoder().decode(text);
            } catch (IllegalArgumentException e) {
                throw new GeneralSecurityException(e);
            }
        }

        InputStream stream() throws GeneralSecurityException {
            return new ByteArrayInputStream(bytes());
        }
    }
}
