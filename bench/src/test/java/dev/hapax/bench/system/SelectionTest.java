package dev.hapax.bench.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class SelectionTest {
    @Test
    void theEncryptedGroupRunsNothingAgainstTheUsualPeers() {
        Selection selection = Selection.of(List.of("encrypted", "report"));

        assertThat(selection.usual()).isEmpty();
        assertThat(selection.encrypted())
                .contains(Part.INGEST, Part.FLUSHED_WRITE, Part.ISCSI_RANDOM_READ, Part.SIZE_DISKS)
                .doesNotContain(Part.LIMITED_INGEST, Part.LIMITED_READ, Part.SIZE_BACKUPS)
                .isEqualTo(Selection.of(List.of("all")).encrypted());
    }

    @Test
    void thePrefixPicksAPartOrAGroup() {
        assertThat(Selection.of(List.of("read", "encrypted-limited-read", "encrypted-size")))
                .isEqualTo(new Selection(
                        Set.of(Part.READ), Set.of(Part.LIMITED_READ, Part.SIZE_DISKS, Part.SIZE_BACKUPS)));
    }

    @Test
    void onlySpeedsAndSizesRunEncrypted() {
        for (String name : List.of("encrypted-growth", "encrypted-all", "encrypted-", "nothing")) {
            assertThatThrownBy(() -> Selection.of(List.of(name))).hasMessage("no part is named " + name);
        }
    }
}
