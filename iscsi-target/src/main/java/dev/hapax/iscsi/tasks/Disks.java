package dev.hapax.iscsi.tasks;

import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.net.BufferBudget;
import dev.hapax.core.net.Network;
import dev.hapax.iscsi.scsi.Initiator;
import dev.hapax.iscsi.scsi.Inventory;
import dev.hapax.iscsi.scsi.LogicalUnits;
import dev.hapax.iscsi.scsi.Nexus;
import java.io.IOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A session's LUNs. One that is on offer is attached by the first command that names it, so that a host which uses one
 * volume of a target keeps nobody from deleting the others. One that was taken from the session stays away until the
 * initiator asks for the list again. A number that it has used never leads to another volume, so that no command that
 * was meant for one disk reaches another.
 */
public final class Disks {
    private final Network network;
    private final Executor loop;
    private final LogicalUnits units;
    private final Initiator initiator;
    private final Consumer<String> warnings;
    private final Inventory inventory = new Inventory(List.of());
    private final Map<Integer, Disk> used = new HashMap<>();
    private final Set<Integer> taken = new HashSet<>();
    private final Map<Integer, UUID> known = new HashMap<>();
    private final Set<Integer> warnedOf = new HashSet<>();
    private final Set<CompletableFuture<Void>> detaching = new HashSet<>();
    private Map<Integer, String> offered = Map.of();
    private Consumer<Disk> whenTaken = disk -> {};

    public Disks(Network network, Executor loop, LogicalUnits units, Initiator initiator, Consumer<String> warnings) {
        this.network = network;
        this.loop = loop;
        this.units = units;
        this.initiator = initiator;
        this.warnings = warnings;
    }

    /** For the target of one volume, which is attached at login. */
    public void begin(Nexus only) {
        Disk disk = new Disk(only.deviceName(), network, loop);
        disk.attached(only);
        used.put(0, disk);
        begin(Map.of(), Map.of());
    }

    /** For a target that offers these names by number, and a host that may go on from a session that it has lost. */
    public void begin(Map<Integer, String> names, Map<Integer, UUID> knownBefore) {
        known.putAll(knownBefore);
        offered = names;
        refresh();
        inventory.forgetChanges();
    }

    /** Replaces the offer, and takes away the disks that are no longer in it or that the initiator may not use. */
    public void offer(Map<Integer, String> names) {
        offered = names;
        Map.copyOf(used).forEach((lun, disk) -> {
            String name = names.get(lun);
            if (!(disk.name().equals(name) || disk.offeredName().equals(name)) || !mayUse(disk.name())) {
                take(lun, disk);
            }
        });
        refresh();
    }

    /** The identities of the volumes that the host has used, by number. */
    public Map<Integer, UUID> known() {
        return Map.copyOf(known);
    }

    /** Whether the initiator may still use every disk that it does, under the name that the disk has now. */
    public boolean areAllowed() {
        return used.values().stream().allMatch(disk -> mayUse(disk.name()));
    }

    /** Looks for volumes that have come or gone. */
    public void refresh() {
        inventory.set(Stream.concat(
                        used.keySet().stream(), offered.keySet().stream().filter(lun -> find(lun) != null))
                .distinct()
                .sorted()
                .toList());
    }

    /** Tells the budget whether the initiator has stalled, and returns whether others then cannot do without its buffers. */
    public boolean isInTheWay(boolean stalled) {
        List<BufferBudget.Account> accounts =
                used.values().stream().map(disk -> disk.claims().account()).toList();
        accounts.forEach(account -> account.setStalled(stalled));
        return stalled && accounts.stream().anyMatch(BufferBudget.Account::isInTheWay);
    }

    void rescan() {
        taken.clear();
        refresh();
    }

    Inventory inventory() {
        return inventory;
    }

    /** {@code listener} hears of a disk that has left the session, while it is still attached. */
    void whenTaken(Consumer<Disk> listener) {
        whenTaken = listener;
    }

    /** The disk of a LUN field, which may only now begin to be attached, or null. */
    @Nullable
    Disk use(long lunField) {
        int lun = Inventory.number(lunField);
        Disk disk = used.get(lun);
        if (disk != null) {
            return disk;
        }
        DeviceInfo device = find(lun);
        return device == null ? null : attach(lun, device);
    }

    List<Disk> used() {
        return List.copyOf(used.values());
    }

    /** The result completes when every disk is detached. */
    CompletableFuture<Void> close() {
        offered = Map.of();
        Map.copyOf(used).forEach(this::take);
        return CompletableFuture.allOf(detaching.toArray(CompletableFuture<?>[]::new));
    }

    private @Nullable DeviceInfo find(int lun) {
        String name = offered.get(lun);
        DeviceInfo device = name == null || taken.contains(lun) || !mayUse(name)
                ? null
                : units.device(name).orElse(null);
        if (device == null || known.getOrDefault(lun, device.identity()).equals(device.identity())) {
            return device;
        }
        if (!used.containsKey(lun) && warnedOf.add(lun)) {
            warnings.accept("LUN " + lun + " is left out: the host knows it as another volume than " + name
                    + " is now; give that a new number, or have the host log out and in");
        }
        return null;
    }

    private boolean mayUse(String name) {
        return initiator.mayUse().test(name);
    }

    private Disk attach(int lun, DeviceInfo device) {
        Disk disk = new Disk(device.name(), network, loop);
        used.put(lun, disk);
        known.put(lun, device.identity());
        Runnable leave = () -> {
            take(lun, disk);
            refresh();
        };
        AtomicReference<@Nullable Nexus> result = new AtomicReference<>();
        disk.offload(
                () -> {
                    try {
                        result.set(units.connect(device, initiator, () -> loop.execute(leave)));
                    } catch (IOException e) {
                        warnings.accept("LUN " + lun + " is left out: " + e.getMessage());
                    }
                },
                () -> {
                    if (result.get() == null) {
                        leave.run();
                    }
                    disk.attached(result.get());
                });
        return disk;
    }

    private void take(int lun, Disk disk) {
        if (used.remove(lun, disk)) {
            taken.add(lun);
            whenTaken.accept(disk);
            detaching.removeIf(CompletableFuture::isDone);
            detaching.add(disk.close());
        }
    }
}
