package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.hapax.engine.api.RestoreReport;
import dev.hapax.engine.offsite.Points;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The trial of a restore. */
class RehearsalTest extends BucketFixture {
    @Test
    void aRehearsalOnlyReadsAndNamesAMissingContainer() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        List<String> requests = new ArrayList<>();
        bucket.beforeEachRequest(requests::add);
        RestoreReport report = rehearse();
        assertThat(report.damage()).isEmpty();
        assertThat(report.fileCount()).isEqualTo(bucket.objects("containers/").size());
        assertThat(requests).allMatch(request -> request.startsWith("get ") || request.startsWith("list "));
        assertThat(Points.objectsOfNewest(bucket))
                .allMatch(name -> name.endsWith("-2") || requests.contains("get " + name));

        String name = bucket.objects("containers/").lastKey();
        bucket.delete(name);
        assertThat(rehearse().missingFileCount()).isOne();
        assertThat(rehearse().damage()).singleElement().asString().contains(name, "missing");
        rig.close();
    }

    @ParameterizedTest
    @ValueSource(strings = {"get points/", "get metadata/", "list containers/"})
    void aRehearsalDoesNotTakeARunningServersCollectionForDamage(String moment) throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        AtomicBoolean collected = new AtomicBoolean();
        bucket.beforeEachRequest(request -> {
            if (request.startsWith(moment) && !collected.getAndSet(true)) {
                assertThatCode(() -> {
                            rig.write("a", 0, second);
                            rig.crash();
                            rig.collect();
                        })
                        .doesNotThrowAnyException();
            }
        });
        assertThat(rehearse().damage()).isEmpty();
        assertThat(collected).isTrue();
        rig.close();
    }
}
