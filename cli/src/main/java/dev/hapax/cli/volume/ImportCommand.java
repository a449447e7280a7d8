package dev.hapax.cli.volume;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.image.DraftSink;
import dev.hapax.cli.image.ForeignImage;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "import",
        header = "Copy a raw disk image into a new volume.",
        description = "Holes and zeroes take no space. The volume appears only once it is whole.",
        footer = {"  hapax import store debian.raw golden", "  tar -c /etc | hapax import store - etc --chunker fastcdc"
        })
@SuppressWarnings("NullAway.Init")
public final class ImportCommand extends StoreCommand {
    @Parameters(index = "1", paramLabel = "FILE", description = "A file or block device, or - for standard input.")
    Path file;

    @Parameters(index = "2", paramLabel = "NAME", description = "The new volume.")
    String name;

    @Option(names = "--chunker", paramLabel = "KIND", description = VolumeCommands.CHUNKER_HELP)
    ChunkerKind chunker = ChunkerKind.FIXED;

    @Option(names = "--raw", description = "Store the file's own bytes even if it is a qcow2, VMDK or VHDX image.")
    boolean raw;

    @Override
    protected Terminal terminal() {
        return new Terminal(file, false);
    }

    @Override
    protected boolean deduplicates() {
        return true;
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        try (DraftSink sink =
                new DraftSink(session.store().draft(name, chunker), start -> refuseForeign(start, session))) {
            caller.readImage(sink);
            if (sink.paddingBytes() > 0) {
                caller.note("The image has " + Messages.count(sink.imageBytes(), "byte") + "; the volume ends with "
                        + Messages.count(sink.paddingBytes(), "zero byte") + " more, to fill its last sector.");
            }
            caller.print("Imported " + name + " (" + Sizes.format(sink.imageBytes()) + "): "
                    + session.addresses().nbdUri(name));
        }
    }

    private void refuseForeign(ByteBuffer start, Session session) throws RefusedException {
        ForeignImage image = raw ? null : ForeignImage.recognise(start).orElse(null);
        if (image == null) {
            return;
        }
        boolean piped = file.equals(ImageReader.PIPE);
        String subject = (piped ? "the input" : file) + " is a " + image.format() + " image, not a raw one; ";
        // To qemu-img a relative name can look like a protocol or an option.
        String source = piped ? "FILE" : Messages.shellWord(Path.of(".").resolve(file));
        if (session.addresses().tls()) {
            // qemu-img has no URI for NBD over TLS.
            throw new RefusedException(subject
                    + String.format(
                            "convert it: qemu-img convert -p -f %s -O raw %s RAW && hapax import %s RAW %s",
                            image.format(), source, Messages.shellWord(folder), name));
        }
        boolean sized = image.sizeBytes() > 0;
        throw new RefusedException(subject
                + String.format(
                        "%swith the store served, convert it: "
                                + "hapax volume create %s %s %s && qemu-img convert -p -n -f %s -O raw %s %s",
                        sized ? "" : "take SIZE from qemu-img info and, ",
                        Messages.shellWord(folder),
                        name,
                        sized ? image.sizeBytes() : "SIZE",
                        image.format(),
                        source,
                        Messages.shellWord(session.addresses().nbdUri(name))));
    }
}
