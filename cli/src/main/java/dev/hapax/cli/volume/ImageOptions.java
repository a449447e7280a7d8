package dev.hapax.cli.volume;

import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.image.vendor.VendorImage;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;

/** How an image is read, for the commands that read one. */
final class ImageOptions {
    @Option(names = "--chunker", paramLabel = "KIND", description = VolumeCommands.CHUNKER_HELP)
    ChunkerKind chunker = ChunkerKind.FIXED;

    @Option(names = "--raw", description = "Take the file's own bytes: unpack and convert nothing.")
    boolean raw;

    @Option(names = "--member", paramLabel = "PATH", description = "The disk to take from a tar, OVA or zip archive.")
    @Nullable
    String member;

    @Option(
            names = "--follow",
            description = "Also read the backing file, data file or extents that an image names. It can name any file"
                    + " that you may read, so only for an image that you trust.")
    boolean follow;

    @Option(
            names = "--scratch",
            paramLabel = "FOLDER",
            description = "Where to unpack an image that qemu-img must read. By default, whichever has the most room"
                    + " of the image's folder, the current one and the store's, unless that is encrypted.")
    @Nullable
    Path scratch;

    void check(CommandSpec command) {
        if (raw && (member != null || follow)) {
            throw new ParameterException(command.commandLine(), "--raw does not go with --member or --follow");
        }
    }

    /** {@code spare} is a folder that may take scratch files too. */
    VendorImage.Options of(Path file, Path spare) throws IOException {
        List<Path> folders = new ArrayList<>(List.of(Path.of("").toAbsolutePath(), spare.toAbsolutePath()));
        if (!file.equals(ImageReader.PIPE) && Files.isRegularFile(file)) {
            folders.add(0, file.toRealPath().getParent());
        }
        return new VendorImage.Options(
                raw,
                chunker != ChunkerKind.FIXED,
                member,
                follow,
                scratch != null ? List.of(scratch) : folders.stream().distinct().toList());
    }
}
