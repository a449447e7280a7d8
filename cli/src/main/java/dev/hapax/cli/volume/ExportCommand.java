package dev.hapax.cli.volume;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.text.Sizes;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicBoolean;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "export",
        header = "Copy a volume or snapshot to a raw disk image.",
        description = "The file is sparse, and appears only once it is whole. For a volume in use, export a snapshot.",
        footer = {"  hapax export store vm1@monday vm1.raw", "  hapax export store vm1@monday - | gzip > vm1.raw.gz"})
@SuppressWarnings("NullAway.Init")
public final class ExportCommand extends StoreCommand {
    @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume or snapshot.")
    String name;

    @Parameters(index = "2", paramLabel = "FILE", description = "A file or block device, or - for standard output.")
    Path file;

    @Option(names = "--force", description = "Overwrite FILE if it has content or is a block device.")
    boolean force;

    @Override
    protected Terminal terminal() {
        return new Terminal(file, force);
    }

    @Override
    protected boolean onlyReads() {
        return true;
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        if (session.find(name)
                .filter(volume -> !volume.snapshot() && !volume.clients().isEmpty())
                .isPresent()) {
            caller.note(name + " is in use, so the image may mix old and new data; export a snapshot to avoid that.");
        }
        AtomicBoolean detached = new AtomicBoolean();
        try (BlockDevice device = session.store().devices().attach(name, "hapax export", () -> detached.set(true))) {
            ImageReader.readVolume(device, caller.writeImage(device.info().sizeBytes()), (stage, done, total) -> {
                if (detached.get()) {
                    throw new RefusedException(name + " was detached, so the export is incomplete");
                }
                caller.report(stage, done, total);
            });
            // Not on standard output, which may be the image under another name, such as /dev/stdout.
            if (!file.equals(ImageReader.PIPE)) {
                caller.note(
                        "Exported " + name + " (" + Sizes.format(device.info().sizeBytes()) + ") to " + file + ".");
            }
        }
    }
}
