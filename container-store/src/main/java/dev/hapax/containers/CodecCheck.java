package dev.hapax.containers;

import com.google.common.base.Throwables;
import dev.hapax.core.Internal;
import dev.hapax.core.RefusedException;
import java.nio.ByteBuffer;
import java.util.Locale;

/** Proves that this host can run the codecs. A store may hold frames of any of them, whatever its setting is now. */
@Internal
public final class CodecCheck {
    private static final int SAMPLE_BYTES = 4096;

    private CodecCheck() {}

    /** Loads each codec's native code, and has it compress and expand a sample. */
    public static void run() throws RefusedException {
        ByteBuffer raw = ByteBuffer.allocateDirect(SAMPLE_BYTES).putLong(0, -1);
        ByteBuffer stored = ByteBuffer.allocateDirect(2 * SAMPLE_BYTES);
        ByteBuffer expanded = ByteBuffer.allocateDirect(SAMPLE_BYTES);
        try (Codecs codecs = new Codecs()) {
            for (Compression codec : SlotTable.CODECS) {
                if (codecs.compress(codec, false, raw, stored.clear()) != Compression.NONE
                        && !(codecs.expand(codec, stored.flip(), expanded.putLong(0, 0)) && expanded.equals(raw))) {
                    throw new RefusedException(
                            codec.name().toLowerCase(Locale.ROOT) + " gives wrong results here; install Hapax again");
                }
            }
        } catch (LinkageError e) {
            String cause = String.valueOf(Throwables.getRootCause(e).getMessage());
            throw new RefusedException("a codec's native code cannot be loaded ("
                    + cause.lines().findFirst().orElse(cause)
                    + "); install Hapax, with its lib/native, on a file system that is not mounted noexec");
        }
    }
}
