package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkArgument;

import java.nio.charset.StandardCharsets;

/** The name and secret by which one side of a CHAP exchange proves itself. */
public record ChapCredentials(String user, String secret) {
    /** RFC 7143 section 9.2.1 asks for 96 bits. */
    private static final int MIN_SECRET_BYTES = 12;

    private static final int MAX_BYTES = 255;

    public ChapCredentials {
        checkArgument(
                !user.isEmpty() && bytes(user) <= MAX_BYTES && user.chars().noneMatch(Character::isISOControl),
                "a CHAP user name has 1 to 255 bytes and no control characters");
        checkArgument(
                bytes(secret) >= MIN_SECRET_BYTES && bytes(secret) <= MAX_BYTES,
                "a CHAP secret has 12 to 255 bytes; Windows takes at most 16");
    }

    private static int bytes(String text) {
        return text.getBytes(StandardCharsets.UTF_8).length;
    }

    @Override
    public String toString() {
        return user + " (secret hidden)";
    }
}
