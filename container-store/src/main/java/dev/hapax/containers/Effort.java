package dev.hapax.containers;

import dev.hapax.core.Internal;

/** How hard {@link Compression#AUTO} works on an image. The other settings take no notice. */
@Internal
public enum Effort {
    /** No compression. */
    NONE,
    QUICK,
    /** About a quarter of the speed, for 8 to 10% less space. It is read as fast. */
    HARD
}
