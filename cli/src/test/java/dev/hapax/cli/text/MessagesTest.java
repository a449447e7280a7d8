package dev.hapax.cli.text;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MessagesTest {
    @Test
    void controlCharactersCannotReachTheTerminal() {
        assertThat(Messages.printable("a\nb\033[2J \u00e9$1")).isEqualTo("a\\" + "u000ab\\" + "u001b[2J \u00e9$1");
    }

    @ParameterizedTest
    @ValueSource(strings = {"plain", "two words", "it's", "$HOME;`id`", "*", "nbd+unix:///a?socket=/b"})
    void aShellReadsAQuotedWordBackUnchanged(String word) {
        assertThat(Tool.output("sh", "-c", "printf %s " + Messages.shellWord(word)))
                .isEqualTo(word);
    }
}
