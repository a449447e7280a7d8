package dev.hapax.cli.volume;

import dev.hapax.cli.command.Addresses;
import dev.hapax.cli.command.Session;
import dev.hapax.cli.command.StoreCommand;
import dev.hapax.cli.control.Caller;
import dev.hapax.cli.text.Sizes;
import dev.hapax.cli.text.Table;
import dev.hapax.cli.watch.Json;
import dev.hapax.engine.api.VolumeInfo;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "list",
        header = "List volumes and snapshots, with their clients and addresses.",
        description = "For a stopped store, the URIs are those that hapax serve would use by default.",
        footer = {"  hapax volume list store", "  hapax volume list store --json"})
final class ListCommand extends StoreCommand {
    @Option(names = "--json", description = "Print a JSON array, with sizes in bytes.")
    boolean json;

    @Override
    protected boolean onlyReads() {
        return true;
    }

    @Override
    protected void run(Session session, Caller caller) throws IOException {
        List<VolumeInfo> volumes = session.administration().volumes();
        if (json) {
            caller.print(Json.lines(volumes.stream()
                    .map(volume -> fields(volume, session.addresses()))
                    .toList()));
            return;
        }
        Table table = new Table(1, 2);
        table.add("NAME", "SIZE", "MAPPED", "ORIGIN", "CLIENTS", "URI", "IQN");
        for (VolumeInfo volume : volumes) {
            table.add(
                    volume.name(),
                    Sizes.format(volume.sizeBytes()),
                    Sizes.format(volume.mappedBytes()),
                    origin(volume),
                    clients(volume.clients()),
                    session.addresses().nbdUri(volume.name()),
                    session.addresses().iqn(volume.name()));
        }
        caller.print(table.lines());
    }

    private static String origin(VolumeInfo volume) {
        if (volume.replica()) {
            return "(replica)";
        }
        return volume.origin().isEmpty() ? "-" : volume.origin();
    }

    private static String clients(List<String> clients) {
        return clients.isEmpty() ? "-" : clients.get(0) + (clients.size() == 1 ? "" : " +" + (clients.size() - 1));
    }

    private static Map<String, Object> fields(VolumeInfo volume, Addresses addresses) {
        Map<String, Object> fields = Json.of(volume);
        fields.put("uri", addresses.nbdUri(volume.name()));
        fields.put("iqn", addresses.iqn(volume.name()));
        addresses.iscsiUris(volume.name()).stream().findFirst().ifPresent(uri -> fields.put("iscsi_uri", uri));
        return fields;
    }
}
