package dev.hapax.cli.volume;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.command.Terminal;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.image.DraftSink;
import dev.hapax.cli.image.vendor.VendorImage;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.engine.Store;
import java.io.IOException;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
        name = "import",
        header = "Copy a disk image into a new volume.",
        description = "It unpacks gzip, xz, zstd, bzip2, lz4, zip, tar and OVA, and has qemu-img read qcow2, VMDK, VHD,"
                + " VHDX and VDI, going by content. A file that holds no disk is stored as it is. Holes and zeroes take"
                + " no space. The volume appears only once it is whole.",
        footer = {
            "  hapax import store debian.qcow2.xz golden",
            "  hapax import store appliance.ova data --member appliance-disk2.vmdk",
            "  tar -c /etc | hapax import store - etc --chunker fastcdc"
        })
@SuppressWarnings("NullAway.Init")
public final class ImportCommand extends StoreCommand {
    @Parameters(index = "1", paramLabel = "FILE", description = "A file or block device, or - for standard input.")
    Path file;

    @Parameters(index = "2", paramLabel = "NAME", description = "The new volume.")
    String name;

    @Mixin
    ImageOptions image;

    @Override
    protected void checkOptions() {
        image.check(spec);
    }

    @Override
    protected Terminal terminal() {
        return new Terminal(
                (sink, user) -> new VendorImage(file, image.of(file, spareFolder()), user, user::note).feed(sink));
    }

    /** Scratch files are not encrypted. */
    private Path spareFolder() throws IOException {
        return Store.mayBeEncrypted(folder) ? Path.of("") : folder;
    }

    @Override
    protected boolean deduplicates() {
        return true;
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        try (DraftSink sink = new DraftSink(session.store().draft(name, image.chunker))) {
            caller.readImage(sink);
            if (sink.paddingBytes() > 0) {
                caller.note("The image has " + Messages.count(sink.imageBytes(), "byte") + "; the volume ends with "
                        + Messages.count(sink.paddingBytes(), "zero byte") + " more, to fill its last sector.");
            }
            caller.print("Imported " + name + " (" + Sizes.format(sink.imageBytes()) + "): "
                    + session.addresses().nbdUri(name));
        }
    }
}
