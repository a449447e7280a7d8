package dev.hapax.testkit;

import java.util.Map;
import java.util.SplittableRandom;

/** A file or folder of a {@link SimulatedDisk}, whose lock guards it. */
sealed interface SimulatedNode permits SimulatedFile, SimulatedFolder {
    long sizeBytes();

    /** A copy of what is durable and of a random part of what is not. */
    SimulatedNode afterPowerCut(SplittableRandom random);

    /** An exact copy. {@code copies} keeps a node that has an old and a new name one node. */
    SimulatedNode copy(Map<SimulatedNode, SimulatedNode> copies);
}
