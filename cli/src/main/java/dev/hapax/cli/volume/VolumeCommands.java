package dev.hapax.cli.volume;

import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Messages;
import dev.hapax.cli.text.Sizes;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "volume",
        header = "Create, list, snapshot, clone and delete volumes.",
        description = "A name has up to 64 letters, digits, dots, dashes and underscores. NAME@SNAP is a snapshot.",
        footer = {"  hapax volume snapshot store golden v1", "  hapax volume clone store golden@v1 vm1"},
        synopsisSubcommandLabel = "COMMAND",
        subcommands = {
            VolumeCommands.Create.class,
            ListCommand.class,
            VolumeCommands.Resize.class,
            VolumeCommands.Rename.class,
            VolumeCommands.Delete.class,
            VolumeCommands.Snapshot.class,
            VolumeCommands.Clone.class,
            VolumeCommands.Rollback.class,
            VolumeCommands.Detach.class,
            VolumeCommands.Promote.class
        })
@SuppressWarnings("NullAway.Init")
public final class VolumeCommands {
    static final String CHUNKER_HELP =
            "How data is cut: fixed (the default) for disks, fastcdc or rabin for streams such as tar files.";

    @Command(
            name = "create",
            header = "Create an empty volume.",
            description = "It is thin: it takes no space until it is written.",
            footer = {"  hapax volume create store vm1 20G", "  hapax volume create store backups 4T --chunker fastcdc"
            })
    static final class Create extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The new volume.")
        String name;

        @Parameters(index = "2", paramLabel = "SIZE", description = "A multiple of 512 bytes, up to 1P.")
        long sizeBytes;

        @Option(names = "--chunker", paramLabel = "KIND", description = CHUNKER_HELP)
        ChunkerKind chunker = ChunkerKind.FIXED;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().create(name, sizeBytes, chunker);
            caller.print("Created " + name + " (" + Sizes.format(sizeBytes) + "): "
                    + session.addresses().nbdUri(name));
        }
    }

    @Command(
            name = "resize",
            header = "Change a volume's size.",
            description = "NBD clients see the new size when they next connect, and iSCSI initiators at once.",
            footer = "  hapax volume resize store vm1 40G")
    static final class Resize extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The volume.")
        String name;

        @Parameters(index = "2", paramLabel = "SIZE", description = "Its new size.")
        long sizeBytes;

        @Option(names = "--force", description = "Allow shrinking, which destroys the data past the new end.")
        boolean force;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().resize(name, sizeBytes, force);
            caller.print("Resized " + name + " to " + Sizes.format(sizeBytes) + ".");
        }
    }

    @Command(
            name = "rename",
            header = "Rename a volume.",
            description = "Its snapshots follow it. Access rules go by name, so check that they still fit.",
            footer = "  hapax volume rename store vm1 web")
    static final class Rename extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The volume.")
        String name;

        @Parameters(index = "2", paramLabel = "NEW", description = "Its new name.")
        String newName;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().rename(name, newName);
            caller.print("Renamed " + name + " to " + newName + ": "
                    + session.addresses().nbdUri(newName));
        }
    }

    @Command(
            name = "delete",
            header = "Delete a snapshot, or a volume with its snapshots.",
            description = "Clones live on. The space comes back in the background, or at once with hapax gc.",
            footer = {"  hapax volume delete store vm1 --dry-run", "  hapax volume delete store vm1@monday"})
    static final class Delete extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume or snapshot.")
        String name;

        @Option(names = "--dry-run", description = "Say how much space would be freed, and delete nothing.")
        boolean dryRun;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            long snapshotCount = session.administration().volumes().stream()
                    .filter(volume -> volume.name().startsWith(name + "@"))
                    .count();
            String what = name + (snapshotCount == 0 ? "" : " and its " + Messages.count(snapshotCount, "snapshot"));
            if (dryRun) {
                long bytes = session.administration().bytesFreedByDeleting(name);
                caller.print(
                        "Deleting " + what + " would free about " + Sizes.format(bytes) + ". Nothing was deleted.");
            } else {
                session.administration().delete(name);
                caller.print("Deleted " + what + ".");
            }
        }
    }

    @Command(
            name = "snapshot",
            header = "Take a read-only snapshot of a volume.",
            description = "It is instant, holds every write acknowledged so far, and is served as NAME@SNAP.",
            footer = "  hapax volume snapshot store vm1 monday")
    static final class Snapshot extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The volume.")
        String name;

        @Parameters(index = "2", paramLabel = "SNAP", description = "The name of the snapshot.")
        String snapshot;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().snapshot(name, snapshot);
            String full = name + "@" + snapshot;
            caller.print(
                    "Created " + full + " (read-only): " + session.addresses().nbdUri(full));
        }
    }

    @Command(
            name = "clone",
            header = "Make a writable copy of a volume or snapshot.",
            description = "It is instant, shares all its data with the source, and outlives it.",
            footer = "  hapax volume clone store golden@v1 vm2")
    static final class Clone extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume or snapshot to copy.")
        String source;

        @Parameters(index = "2", paramLabel = "NEW", description = "The new volume.")
        String name;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().cloneVolume(source, name);
            caller.print("Cloned " + source + " to " + name + ": "
                    + session.addresses().nbdUri(name));
        }
    }

    @Command(
            name = "rollback",
            header = "Return a volume to one of its snapshots.",
            description =
                    "What was written since the last snapshot is lost. All snapshots are kept. No client may be attached.",
            footer = "  hapax volume rollback store vm1@monday")
    static final class Rollback extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME@SNAP", description = "The snapshot.")
        String snapshot;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            session.administration().rollback(snapshot);
            caller.print("Rolled back to " + snapshot + ".");
        }
    }

    @Command(
            name = "detach",
            header = "Disconnect the clients of a volume or snapshot.",
            description = "It frees a volume whose host is gone or hung. A live client loses its disk, and one that "
                    + "reconnects by itself comes back, unless you first take away its access and reload.",
            footer = "  hapax volume detach store vm1")
    static final class Detach extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME[@SNAP]", description = "The volume or snapshot.")
        String name;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            List<String> clients = session.administration().detach(name);
            for (String client : clients) {
                caller.print("Disconnected " + client + " from " + name + ".");
            }
            if (clients.isEmpty()) {
                caller.print(name + " has no client.");
            }
        }
    }

    @Command(
            name = "promote",
            header = "Make a replica writable.",
            description =
                    "It gets the content of its newest snapshot. Stop the source's clients first, if they still run.",
            footer = "  hapax volume promote store vm1")
    static final class Promote extends StoreCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The replica.")
        String name;

        @Override
        protected void run(Session session, Caller caller) throws IOException {
            String state = session.administration()
                    .promote(name)
                    .map(newest -> ", as of " + name + "@" + newest.name() + " (" + newest.created() + ")")
                    .orElse("");
            caller.print("Promoted " + name + state + ": " + session.addresses().nbdUri(name));
        }
    }
}
