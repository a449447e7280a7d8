package dev.hapax.cli.link;

import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Link;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;

/** This process's standard input and output. They are used as channels, since closing one of those wakes its user. */
public final class StandardStreams implements Link {
    private final FileChannel in = new FileInputStream(FileDescriptor.in).getChannel();
    private final FileChannel out = new FileOutputStream(FileDescriptor.out).getChannel();

    private StandardStreams() {}

    public static Link dial() throws RefusedException {
        if (Boolean.getBoolean("hapax.keyboard")) {
            throw new RefusedException("this command talks to `hapax replicate`, not to a terminal; run that one");
        }
        return new WatchedLink(new StandardStreams());
    }

    @Override
    public InputStream in() {
        return ChannelStreams.in(in);
    }

    @Override
    public OutputStream out() {
        return ChannelStreams.out(out);
    }

    @Override
    public void cut() {
        try {
            close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() throws IOException {
        try (in) {
            out.close();
        }
    }
}
