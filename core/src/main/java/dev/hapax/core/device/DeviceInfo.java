package dev.hapax.core.device;

import java.util.UUID;

/**
 * A volume or snapshot as clients see it.
 *
 * @param name {@code NAME} or {@code NAME@SNAP}; each part is 1 to 64 ASCII letters (case matters), digits, dots,
 *     dashes and underscores, starting with a letter or digit
 * @param identity kept across restarts and renames; differs between volumes, snapshots, clones and stores
 * @param sizeBytes a multiple of 512, at most 1 PiB
 * @param scheduled whether it is a snapshot that a schedule took
 */
public record DeviceInfo(String name, UUID identity, long sizeBytes, boolean readOnly, boolean scheduled) {
    public DeviceInfo(String name, UUID identity, long sizeBytes, boolean readOnly) {
        this(name, identity, sizeBytes, readOnly, false);
    }
}
