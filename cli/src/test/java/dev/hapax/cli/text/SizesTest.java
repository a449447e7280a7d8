package dev.hapax.cli.text;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SizesTest {
    @ParameterizedTest
    @CsvSource({
        "2G,2147483648",
        "2g,2147483648",
        "2GiB,2147483648",
        "2 gb,2147483648",
        "1.5T,1649267441664",
        "4096,4096",
        "512 B,512",
        "1P,1125899906842624",
        "0.1K,512",
        "1.1G,1181116416",
        "512\u00a0MiB,536870912"
    })
    void readsPowersOf1024InWholeSectors(String text, long bytes) {
        assertThat(Sizes.parse(text)).isEqualTo(bytes);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "G", "-1G", "1,5G", "1.5", "1.000", "2X", "2Gi B", "1e9", "8E", "99999999999999999999"})
    void refusesWhatIsNoSizeOrAmbiguous(String text) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> Sizes.parse(text))
                .withMessageContaining("\"" + text + "\"");
    }

    @ParameterizedTest
    @CsvSource({"0,0 B", "1023,1023 B", "1536,1.5 KiB", "1048575,1.0 MiB", "1125899906842624,1.0 PiB"})
    void showsTheUnitThatFits(long bytes, String text) {
        assertThat(Sizes.format(bytes)).isEqualTo(text);
    }
}
