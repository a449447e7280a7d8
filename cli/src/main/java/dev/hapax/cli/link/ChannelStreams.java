package dev.hapax.cli.link;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.ReadableByteChannel;
import java.nio.channels.WritableByteChannel;

/** Streams over a blocking channel. Java 17's own cannot write to a socket while another thread reads it, and seek in a pipe. */
public final class ChannelStreams {
    private ChannelStreams() {}

    public static InputStream in(ReadableByteChannel channel) {
        return new BulkInput() {
            @Override
            public int read(byte[] bytes, int start, int count) throws IOException {
                return channel.read(ByteBuffer.wrap(bytes, start, count));
            }
        };
    }

    public static OutputStream out(WritableByteChannel channel) {
        return new BulkOutput() {
            @Override
            public void write(byte[] bytes, int start, int count) throws IOException {
                ByteBuffer left = ByteBuffer.wrap(bytes, start, count);
                while (left.hasRemaining()) {
                    channel.write(left);
                }
            }
        };
    }
}
