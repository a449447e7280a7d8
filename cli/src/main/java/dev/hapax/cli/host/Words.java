package dev.hapax.cli.host;

import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * Java puts U+FFFD in place of the bytes of a name that are not UTF-8, and would then use another file than the one that
 * was meant. A name that really has that character is told apart by asking Linux for the bytes.
 */
public final class Words {
    private static final char REPLACEMENT = '\ufffd';
    private static final String REMEDY = "; rename it, or name it through a symbolic link";

    private Words() {}

    /** Refuses a word of the command line that did not arrive as it was given. */
    public static void requireIntact(String word) throws IOException {
        if (word.indexOf(REPLACEMENT) >= 0
                && !Files.readString(Path.of("/proc/self/cmdline"), StandardCharsets.ISO_8859_1)
                        .contains('\0' + bytesOf(word) + '\0')) {
            throw new RefusedException(word + " has bytes that are not UTF-8" + REMEDY);
        }
    }

    /** Refuses a relative path if the name of the current folder did not arrive as it is. */
    public static void requireResolvable(Path path) throws IOException {
        Path here = Path.of("").toAbsolutePath();
        if (!path.isAbsolute()
                && !path.toString().equals("-")
                && System.getProperty("user.dir").indexOf(REPLACEMENT) >= 0
                && !here.equals(Files.readSymbolicLink(Path.of("/proc/self/cwd")))) {
            throw new RefusedException(
                    path + " is in the current folder, " + here + ", whose name has bytes that are not UTF-8" + REMEDY);
        }
    }

    private static String bytesOf(String word) {
        return new String(word.getBytes(StandardCharsets.UTF_8), StandardCharsets.ISO_8859_1);
    }
}
