package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Maps;
import com.google.common.net.HostAndPort;
import com.google.common.net.InetAddresses;
import com.google.common.net.InternetDomainName;
import dev.hapax.core.Internal;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/**
 * What a server offers, and to whom. The checks throw an {@link IllegalArgumentException} with a message for the user.
 *
 * @param prefix what every target's name starts with, as {@link TargetNames#checkPrefix} returns it
 * @param listsSnapshots whether discovery shows the targets of snapshots, which can be logged in to either way
 * @param listsScheduled whether those include the snapshots that schedules took
 * @param advertised the addresses that discovery gives, as {@link #checkAdvertised} returns them; if there are none, it
 *     gives those that the server listens on
 * @param targets the shared targets by name, each with the names of its devices by LUN
 * @param writeBack whether to acknowledge writes before they are durable. An initiator carries on through a crash of
 *     the server without resending those, so it would not know that they are lost.
 */
@Internal
public record IscsiOptions(
        IscsiAccess access,
        String prefix,
        boolean listsSnapshots,
        boolean listsScheduled,
        List<String> advertised,
        Map<String, Map<Integer, String>> targets,
        boolean writeBack) {
    public static final int MAX_LUN = 4095;

    private static final int USUAL_PORT = 3260;
    private static final Pattern TARGET_NAME = Pattern.compile("[a-z0-9][a-z0-9-]{0,63}");
    private static final String NAME_PART = "[A-Za-z0-9][A-Za-z0-9._-]{0,63}";
    private static final Pattern DEVICE_NAME = Pattern.compile(NAME_PART + "(@" + NAME_PART + ")?");

    public IscsiOptions {
        advertised = List.copyOf(advertised);
        targets = ImmutableMap.copyOf(Maps.transformValues(targets, Map::copyOf));
    }

    /** Only each device's own target, under the default prefix. */
    public static IscsiOptions of(IscsiAccess access, boolean writeBack) {
        return new IscsiOptions(access, TargetNames.DEFAULT_PREFIX, true, false, List.of(), Map.of(), writeBack);
    }

    /** Reads {@code HOST} or {@code HOST:PORT}, and looks nothing up: only the initiators need to reach it. */
    public static String checkAdvertised(String text) {
        String wrong =
                "\"" + text + "\" is not an address; write HOST, HOST:PORT or [IPV6]:PORT, as initiators reach it";
        HostAndPort address;
        try {
            address = HostAndPort.fromString(text).withDefaultPort(USUAL_PORT);
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException(wrong, e);
        }
        String host = address.getHost();
        boolean reachable = InetAddresses.isInetAddress(host)
                ? !InetAddresses.forString(host).isAnyLocalAddress()
                : InternetDomainName.isValid(host) && host.matches("[\\w.-]+");
        checkArgument(reachable && address.getPort() > 0, wrong);
        return address.toString();
    }

    public static void checkTarget(String name, Map<Integer, String> luns) {
        checkArgument(
                TARGET_NAME.matcher(name).matches(),
                "\"%s\" cannot name a target; use 1 to 64 small letters, digits and dashes",
                name);
        Map<String, Integer> numbers = new HashMap<>();
        luns.forEach((lun, device) -> {
            checkArgument(lun >= 0 && lun <= MAX_LUN, "%s has LUN %s; choose one from 0 to %s", name, lun, MAX_LUN);
            checkArgument(
                    DEVICE_NAME.matcher(device).matches(),
                    "LUN %s of %s is \"%s\", which no volume or snapshot can be named",
                    lun,
                    name,
                    device);
            Integer other = numbers.put(device, lun);
            checkArgument(other == null, "%s has %s as LUN %s and as LUN %s; keep one", name, device, other, lun);
        });
    }
}
