package dev.hapax.engine.replication;

import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.data.Intake;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.volumes.Arrivals;
import dev.hapax.engine.volumes.Replicas;

/**
 * What the two ends use of their store.
 *
 * @param here the store's name, for people at the other
 */
record Parts(
        Context context,
        Catalog catalog,
        Replicas replicas,
        Arrivals arrivals,
        DataPath path,
        Differences differences,
        Intake intake,
        String here) {}
