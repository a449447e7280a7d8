package dev.hapax.cli.store;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.image.ImageSink;
import dev.hapax.cli.settings.Assignment;
import dev.hapax.cli.settings.Settings;
import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.KeyFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** The commands for an encrypted store's key. */
@Command(
        name = "key",
        header = "Manage the key of an encrypted store.",
        description = "A store is encrypted if it is created with --set encryption.key-file=PATH.",
        footer = "  hapax key change store /etc/hapax/new.key",
        synopsisSubcommandLabel = "COMMAND",
        subcommands = KeyCommands.Change.class)
public final class KeyCommands {
    private KeyCommands() {}

    @Command(
            name = "change",
            header = "Make another key file the one that opens the store.",
            description = "It wraps the master key anew, in every folder and in the bucket, and records the file in"
                    + " hapax.toml unless the key is a systemd credential. No data is encrypted again, so the old"
                    + " file still opens copies that were made before.",
            footer = "  hapax key change store /etc/hapax/new.key")
    @SuppressWarnings("NullAway.Init")
    static final class Change extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NEW-KEY-FILE", description = "A pass phrase, or random bytes.")
        Path file;

        /** The user's process reads it, since a server that gets its key as a credential may not be allowed to. */
        @Override
        protected Terminal terminal() {
            return new Terminal((sink, user) -> {
                byte[] secret = new KeyFile(file).read();
                sink.write(
                        0, StandardCharsets.UTF_8.encode(file.toAbsolutePath().toString()));
                sink.write(0, ByteBuffer.wrap(secret));
                sink.finish(0);
            });
        }

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            Pieces pieces = new Pieces();
            caller.readImage(pieces);
            Path path = Path.of(new String(pieces.all.get(0), StandardCharsets.UTF_8));
            byte[] secret = pieces.all.get(1);

            Optional<Path> recorded = Settings.load(session.folder(), List.of()).keyFile();
            Optional<Path> used = session.store().key().map(key -> ((KeyFile) key).path());
            if (recorded.isEmpty() || isCredential(recorded) || isCredential(used)) {
                session.store().changeKey(secret, () -> {});
                caller.print("Changed the key. The next start needs the content of " + path + ", so put it in "
                        + (isCredential(recorded) || isCredential(used)
                                ? "the file that the systemd credential is loaded from."
                                : "the file that you name with --set encryption.key-file."));
                return;
            }
            if (!Arrays.equals(new KeyFile(path).read(), secret)) {
                throw new RefusedException("the server sees another file at " + path + "; put it where both see it");
            }
            Settings next = Settings.load(session.folder(), List.of(Assignment.keyFile(path)));
            session.store().changeKey(secret, () -> {
                next.save();
                next.keepSpare();
            });
            caller.print("Changed the key: " + path + " now opens the store, and " + Settings.FILE_NAME
                    + " names it. Keep a copy of it elsewhere.");
        }

        private static boolean isCredential(Optional<Path> key) {
            String folder = System.getenv("CREDENTIALS_DIRECTORY");
            return key.filter(
                            path -> path.startsWith("/run/credentials") || (folder != null && path.startsWith(folder)))
                    .isPresent();
        }
    }

    private static final class Pieces implements ImageSink {
        private final List<byte[]> all = new ArrayList<>();

        @Override
        public void write(long offset, ByteBuffer piece) {
            byte[] bytes = new byte[piece.remaining()];
            piece.get(bytes);
            all.add(bytes);
        }

        @Override
        public void finish(long sizeBytes) {}
    }
}
