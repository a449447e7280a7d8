package dev.hapax.cli.command;

import static java.util.Objects.requireNonNull;

import dev.hapax.cli.control.Caller;
import dev.hapax.cli.image.FileSink;
import dev.hapax.cli.image.ImageReader;
import dev.hapax.cli.image.ImageSink;
import dev.hapax.cli.text.Messages;
import dev.hapax.core.Internal;
import dev.hapax.engine.api.Link;
import java.io.Closeable;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** This process's own streams and files. */
public final class Terminal implements Caller, Closeable {
    private static final int BAR_COLUMNS = 30;

    /** Unlike {@code System.out}, it reports a closed pipe or a full disk. */
    private final OutputStream out = new FileOutputStream(FileDescriptor.out);

    private final Path image;
    private final boolean overwrite;
    private final Source source;
    /** Java cannot ask about standard error alone, so the launcher does. */
    private final boolean interactive = Boolean.getBoolean("hapax.terminal");
    /** Off a terminal, progress is a line now and then, so that a log shows life without filling up. */
    private final long intervalNanos = TimeUnit.MILLISECONDS.toNanos(interactive ? 100 : 10_000);

    private long drawnAt = System.nanoTime() - (interactive ? intervalNanos : 0);
    private boolean barShown;
    private @Nullable FileSink sink;
    private Link.@Nullable Dialer dialer;
    private @Nullable Link link;

    /** Reads the image that a command names. */
    @FunctionalInterface
    public interface Source {
        void feed(ImageSink sink, Terminal user) throws IOException;
    }

    public Terminal(Path image, boolean overwrite) {
        this(image, overwrite, (target, user) -> ImageReader.readFile(image, target, user));
    }

    public Terminal(Source source) {
        this(ImageReader.PIPE, false, source);
    }

    private Terminal(Path image, boolean overwrite, Source source) {
        this.image = image;
        this.overwrite = overwrite;
        this.source = source;
    }

    /** For a command that talks to another store. */
    @Internal
    public static Terminal dialling(Link.Dialer dialer) {
        Terminal terminal = new Terminal(ImageReader.PIPE, false);
        terminal.dialer = dialer;
        return terminal;
    }

    @Override
    public Link dial() throws IOException {
        link = requireNonNull(dialer).dial();
        return link;
    }

    @Override
    public void print(String line) throws IOException {
        clearBar();
        out.write((Messages.printable(line) + "\n").getBytes(StandardCharsets.UTF_8));
    }

    @Override
    public void note(String line) {
        clearBar();
        System.err.println(Messages.printable(line));
    }

    @Override
    public synchronized void report(String stage, long done, long total) {
        if (System.nanoTime() - drawnAt < intervalNanos) {
            return;
        }
        drawnAt = System.nanoTime();
        String figure = String.format(Locale.ROOT, ": %,d", done);
        if (total > 0) {
            double share = Math.min(1, (double) done / total);
            int filled = (int) (share * BAR_COLUMNS);
            figure = " [" + "#".repeat(filled) + ".".repeat(BAR_COLUMNS - filled) + "] " + (int) (100 * share) + "%";
        }
        System.err.print(interactive ? "\r" + stage + figure + "\033[K" : stage + figure + "\n");
        barShown = interactive;
    }

    @Override
    public void readImage(ImageSink target) throws IOException {
        source.feed(target, this);
    }

    @Override
    public ImageSink writeImage(long sizeBytes) throws IOException {
        sink = FileSink.open(image, sizeBytes, overwrite);
        return sink;
    }

    @Override
    public void close() throws IOException {
        clearBar();
        if (sink != null) {
            sink.close();
        }
        if (link != null) {
            link.close();
        }
    }

    private synchronized void clearBar() {
        if (barShown) {
            System.err.print("\r\033[K");
            barShown = false;
        }
    }
}
