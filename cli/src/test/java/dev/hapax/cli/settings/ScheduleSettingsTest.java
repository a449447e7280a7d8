package dev.hapax.cli.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.api.Schedule;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ScheduleSettingsTest {
    private static final String LEAST = "[schedules.n]\nvolumes = 'vm-*'\nevery = '1d'\nkeep = { daily = 7 }\n";

    @TempDir
    Path folder;

    private Settings load(String text) throws IOException {
        Files.writeString(folder.resolve(Settings.FILE_NAME), text);
        return Settings.load(folder, List.of());
    }

    @Test
    void aScheduleNeedsThreeKeys() throws IOException {
        Retention keep = new Retention(0, 0, 7, 0, 0);
        assertThat(load(LEAST).schedules())
                .containsExactly(new Schedule("n", List.of("vm-*"), Duration.ofDays(1), keep, null, keep));
    }

    @Test
    void aDestinationIsTheSameAfterAReloadUnlessItsShellChanges() throws IOException {
        String text =
                LEAST + "to = 'host:a'\nKeep_There = { last = 1, hourly = 2, daily = 3, weekly = 4, monthly = 5 }\n";
        List<Schedule> first = load(text).schedules();

        assertThat(first.get(0).keepThere()).isEqualTo(new Retention(1, 2, 3, 4, 5));
        assertThat(load(text).schedules()).isEqualTo(first);
        assertThat(load(text + "rsh = 'ssh -p 2222'").schedules()).isNotEqualTo(first);
        assertThat(load(LEAST + "to = '../b'").schedules().get(0).destination().name())
                .isEqualTo(folder.resolveSibling("b").toString());
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            every = '1d'         | every = 30                 | every: write a time with its unit
            every = '1d'         | ``                         | every is missing
            keep = { daily = 7 } | keep = 7                   | keep: write a table
            daily = 7            | daily = 0                  | keeps nothing
            daily = 7            | dayly = 7                  | unknown key "dayly"
            daily = 7            | daily = 70000              | at most 65536
            'vm-*'               | 'vm@*'                     | volumes: write the name
            schedules.n          | schedules."a b"            | cannot name a schedule
            7 }                  | 7 };rsh = 'ssh'            | needs a destination
            7 }                  | 7 };to = '.'               | is this store
            7 }                  | 7 };to = '-x:a'            | is not a host
            """)
    void aMistakeIsNamed(String right, String wrong, String message) {
        assertThatThrownBy(() -> load(LEAST.replace(right, wrong.replace(';', '\n'))))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("schedules: ")
                .hasMessageContaining(message);
    }

    @Test
    void oneDestinationHasOneShell() throws IOException {
        String two = LEAST + "to = 'host:a'\n" + LEAST.replace(".n]", ".m]") + "to = 'host:a'\n";

        assertThat(load(two).schedules()).hasSize(2);
        assertThatThrownBy(() -> load(two + "rsh = 'ssh -p 2222'")).hasMessageContaining("two different rsh");
    }

    @Test
    void aBucketNeitherKeepsNorGivesASchedule() throws IOException {
        Settings settings = load("s3.url = 's3://bucket/a'\n" + LEAST);
        String planted =
                "schedules={ n = { volumes = '*', every = '1s', keep = { last = 1 }, to = 'h:a', rsh = 'x' } }";

        assertThat(settings.store().bucket().savedSettings().lines()).contains("schedules");
        assertThat(load("").over(planted).schedules()).isEmpty();
    }
}
