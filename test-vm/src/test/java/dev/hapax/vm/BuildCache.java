package dev.hapax.vm;

import com.google.common.hash.Hashing;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Objects;

/** Folders that are slow to make and do not depend on today's code. They outlive {@code mvn clean}, in {@code ~/.cache}. */
public final class BuildCache {
    private static final Path CACHE = Path.of(
            Objects.requireNonNullElse(System.getenv("XDG_CACHE_HOME"), System.getProperty("user.home") + "/.cache"),
            "hapax-tests");

    private BuildCache() {}

    /** Fills an empty folder. */
    public interface Builder {
        void build(Path folder) throws IOException;
    }

    /** The folder for this name and recipe. If there is none, one process builds it while the others wait. */
    public static synchronized Path folder(String name, String recipe, Builder builder) throws IOException {
        String hash =
                Hashing.sha256().hashString(recipe, StandardCharsets.UTF_8).toString();
        Path folder = Files.createDirectories(CACHE).resolve(name + "-" + hash.substring(0, 12));
        try (FileChannel lock =
                FileChannel.open(CACHE.resolve(name + ".lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
            lock.lock();
            if (!Files.exists(folder)) {
                Path draft = CACHE.resolve(name + ".draft");
                Tool.output("rm", "-rf", "--one-file-system", draft);
                builder.build(Files.createDirectory(draft));
                Files.move(draft, folder);
            }
        }
        return folder;
    }
}
