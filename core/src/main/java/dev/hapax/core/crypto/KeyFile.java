package dev.hapax.core.crypto;

import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Arrays;

/** A pass phrase or random bytes. What editors add does not count: a UTF-8 byte-order mark, and line ends at the end. */
public record KeyFile(Path path) implements KeySource {
    private static final int MAX_BYTES = 1 << 20;
    private static final byte[] BYTE_ORDER_MARK = {(byte) 0xEF, (byte) 0xBB, (byte) 0xBF};

    @Override
    public byte[] read() throws RefusedException {
        byte[] content = content();
        int markBytes = BYTE_ORDER_MARK.length;
        int start = Arrays.equals(content, 0, Math.min(markBytes, content.length), BYTE_ORDER_MARK, 0, markBytes)
                ? markBytes
                : 0;
        int end = content.length;
        while (end > start && (content[end - 1] == '\n' || content[end - 1] == '\r')) {
            end--;
        }
        if (start == end) {
            throw refusal("is empty; put a pass phrase or 32 random bytes in it");
        }
        return Arrays.copyOfRange(content, start, end);
    }

    private byte[] content() throws RefusedException {
        byte[] content = null;
        try {
            // A pipe might never end, and would have nothing for the next start.
            if (Files.readAttributes(path, BasicFileAttributes.class).isRegularFile()) {
                try (InputStream in = Files.newInputStream(path)) {
                    content = in.readNBytes(MAX_BYTES + 1);
                }
            }
        } catch (NoSuchFileException e) {
            throw refusal("is missing; put it back, or name it with --set encryption.key-file=PATH");
        } catch (AccessDeniedException e) {
            throw refusal("cannot be read by this user; let the store's owner read it");
        } catch (IOException e) {
            throw refusal("cannot be read: " + e.getMessage());
        }
        if (content == null || content.length > MAX_BYTES) {
            throw refusal("is not a regular file of at most 1 MiB; check the path");
        }
        return content;
    }

    private RefusedException refusal(String cause) {
        return new RefusedException(this + " " + cause);
    }

    @Override
    public String toString() {
        return "the key file " + path;
    }
}
