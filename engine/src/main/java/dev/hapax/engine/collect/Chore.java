package dev.hapax.engine.collect;

import java.io.IOException;

/** Work on one layer, in bounded steps. It may be given up between any two, and a step that failed may be repeated. */
@FunctionalInterface
interface Chore {
    /** About how many rows a step handles. */
    int BATCH_ROWS = 512;

    /** Does a step, and says whether there is another. */
    boolean step() throws IOException;
}
