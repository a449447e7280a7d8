package dev.hapax.core.io;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import java.nio.ByteBuffer;
import java.util.List;
import org.junit.jupiter.api.Test;

class FormatsTest {
    @Test
    void unpacksWhatWasPacked() {
        long[] runs = {0, 0, 0, -5, Long.MAX_VALUE, Long.MAX_VALUE, Long.MIN_VALUE};
        byte[] packed = new Packer(0)
                .number(-1)
                .signed(-300)
                .fixed16((short) -2)
                .text("größe")
                .runs(runs)
                .toArray();
        Unpacker in = new Unpacker(packed);
        assertThat(List.of(in.number(), in.signed(), in.fixed16(), in.text()))
                .isEqualTo(List.of(-1L, -300L, (short) -2, "größe"));
        assertThat(in.runs(7)).isEqualTo(runs);
        assertThat(in.hasMore()).isFalse();
        assertThatThrownBy(in::number).isInstanceOf(IllegalArgumentException.class);
    }

    @Test
    void tellsANewerHeaderFromADamagedOne() {
        ByteBuffer newer = ByteBuffer.allocate(FileHeader.BYTES);
        new FileHeader("HAPAXTST", 2).write(newer);
        FileHeader current = new FileHeader("HAPAXTST", 1);
        assertThatThrownBy(() -> current.verify(newer.clear(), "f"))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("upgrade");
        newer.put(11, (byte) 3);
        assertThatThrownBy(() -> current.verify(newer.clear(), "f"))
                .isInstanceOf(DamageException.class)
                .hasMessageStartingWith("f is damaged");
    }
}
