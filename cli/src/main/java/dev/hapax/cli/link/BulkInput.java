package dev.hapax.cli.link;

import java.io.IOException;
import java.io.InputStream;

/** A stream that need only say how to read many bytes. */
public abstract class BulkInput extends InputStream {
    @Override
    public final int read() throws IOException {
        byte[] one = new byte[1];
        return readNBytes(one, 0, 1) < 1 ? -1 : one[0] & 0xFF;
    }

    @Override
    public abstract int read(byte[] bytes, int start, int count) throws IOException;
}
