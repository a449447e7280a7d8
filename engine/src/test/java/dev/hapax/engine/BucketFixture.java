package dev.hapax.engine;

import dev.hapax.core.Progress;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.offsite.Rehearsal;
import dev.hapax.engine.runtime.Context;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;

/** A small store on a simulated bucket, and two contents for its volumes. */
abstract class BucketFixture {
    static final int SIZE = 256 << 10;

    final SimulatedBucket bucket = new SimulatedBucket(1);
    final Rig rig = Rig.withBucket(bucket);
    final byte[] first = Rig.random(1, SIZE);
    final byte[] second = Rig.random(2, SIZE);

    CheckReport check() throws IOException {
        return rig.admin().check(false, Progress.NONE);
    }

    RestoreReport rehearse() throws IOException {
        Context context = rig.store.engine().context;
        return Rehearsal.run(context.settings(), context.environment());
    }
}
