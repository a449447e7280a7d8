package dev.hapax.cli.link;

import java.io.IOException;
import java.io.OutputStream;

/** A stream that need only say how to write many bytes. */
public abstract class BulkOutput extends OutputStream {
    @Override
    public final void write(int value) throws IOException {
        write(new byte[] {(byte) value}, 0, 1);
    }

    @Override
    public abstract void write(byte[] bytes, int start, int count) throws IOException;
}
