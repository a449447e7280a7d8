package dev.hapax.cli.link;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.engine.api.Link;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class PlaceTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            store                | ''             | store
            ./a:b                | ''             | ./a:b
            /srv/a:b             | ''             | /srv/a:b
            host:store           | host           | store
            me@host.example:/a:b | me@host.example | /a:b
            [2001:db8::1]:/a     | 2001:db8::1    | /a
            me@[::1]:a           | me@::1         | a
            """)
    void aColonBeforeTheFirstSlashEndsAHost(String text, String host, String path) {
        assertThat(Place.parse(text)).isEqualTo(new Place(host, path));
    }

    @ParameterizedTest
    @ValueSource(strings = {"", ":a", "host:", "-oX=y:a", "me@-x:a", "a b:c", "$(x):a", "a;b:c", "host:~/a"})
    void whatCouldBeMoreThanTextIsRefused(String text) {
        assertThatThrownBy(() -> Place.parse(text)).isInstanceOf(IllegalArgumentException.class);
    }

    @Test
    void onlyQuotesAreSpecialInAShellsCommand() {
        assertThat(Place.words(" ssh \u00a0-i 'my key' -o\"A b\"c $HOME '' "))
                .containsExactly("ssh", "-i", "my key", "-oA bc", "$HOME", "");
        assertThatThrownBy(() -> Place.words("ssh -i 'key")).hasMessageContaining("not closed");
        assertThatThrownBy(() -> Place.words(" ")).hasMessageContaining("empty");
    }

    @Test
    void aPathReachesTheRemoteShellAsOneWord() throws IOException {
        String path = "-a 'b' \"c\" $(d) `e` *;\nf\\";
        List<String> shell = List.of("sh", "-c", "eval \"printf '%s|' $*\" >&2", "sh");

        try (Link link = new Place("host", path).receiver(shell, true).dial()) {
            assertThatThrownBy(link.in()::read)
                    .hasMessage("host|hapax|receive|--force|--|" + path.replace('\n', ' ') + "|");
        }
    }

    @Test
    void aLinkThatIsCutEndsWithAllThatItStarted() throws IOException {
        try (Link link = new ChildLink.Command(List.of("sh", "-c", "sleep 600 & echo; wait")).dial()) {
            assertThat(link.in().read()).isEqualTo('\n');
            link.cut();
            assertThatThrownBy(link.in()::read).isInstanceOf(IOException.class);
        }
    }

    @Test
    void aSilentLinkIsGivenUp() throws IOException {
        try (Link link =
                new WatchedLink(new ChildLink.Command(List.of("sleep", "600")).dial(), Duration.ofMillis(50))) {
            assertThatThrownBy(link.in()::read).hasMessageContaining("nothing has crossed");
        }
    }
}
