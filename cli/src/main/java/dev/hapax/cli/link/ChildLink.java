package dev.hapax.cli.link;

import com.google.common.base.Throwables;
import com.google.common.primitives.Bytes;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Link;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import org.slf4j.LoggerFactory;

/** The standard streams of a process. Where its output ends, reading fails with the end of what it said on standard error. */
final class ChildLink implements Link {
    private static final int KEPT_ERROR_BYTES = 500;
    private static final Duration LAST_WORDS = Duration.ofSeconds(5);

    private final Process process;
    private final String program;
    private final Thread listener = new Thread(this::keepErrors, "hapax-link-errors");
    private volatile byte[] errors = {};

    record Command(List<String> words) implements Link.Dialer {
        @Override
        public Link dial() throws IOException {
            try {
                return new WatchedLink(new ChildLink(new ProcessBuilder(words).start(), words.get(0)));
            } catch (IOException e) {
                throw new RefusedException("cannot run " + words.get(0) + " ("
                        + Throwables.getRootCause(e).getMessage() + "); install it, or name another remote shell");
            }
        }
    }

    private ChildLink(Process process, String program) {
        this.process = process;
        this.program = program;
        listener.setDaemon(true);
        listener.start();
    }

    private void keepErrors() {
        byte[] buffer = new byte[4096];
        try (InputStream in = process.getErrorStream()) {
            for (int count = in.read(buffer); count >= 0; count = in.read(buffer)) {
                byte[] all = Bytes.concat(errors, Arrays.copyOf(buffer, count));
                errors = Arrays.copyOfRange(all, Math.max(0, all.length - KEPT_ERROR_BYTES), all.length);
            }
        } catch (IOException e) {
            LoggerFactory.getLogger(ChildLink.class).debug("{} was cut off", program, e);
        }
    }

    @Override
    public InputStream in() {
        return new BulkInput() {
            @Override
            public int read(byte[] bytes, int start, int count) throws IOException {
                int found = process.getInputStream().read(bytes, start, count);
                if (found < 0) {
                    throw new EOFException(lastWords());
                }
                return found;
            }
        };
    }

    private String lastWords() {
        Uninterruptibles.joinUninterruptibly(listener, LAST_WORDS);
        String said = new String(errors, StandardCharsets.UTF_8)
                .lines()
                .filter(line -> !line.isBlank())
                .map(line -> line.strip().replaceFirst("^hapax: ", ""))
                .collect(Collectors.joining(" "));
        return said.isEmpty() ? program + " has ended" : said;
    }

    @Override
    public OutputStream out() {
        return process.getOutputStream();
    }

    /** The shell may be a script, whose children have the streams too. */
    @Override
    public void cut() {
        List<ProcessHandle> descendants = process.descendants().toList();
        process.toHandle().destroyForcibly();
        descendants.forEach(ProcessHandle::destroyForcibly);
    }

    /** Waits for it, since it may be closing a store. */
    @Override
    public void close() throws IOException {
        try {
            process.getOutputStream().close();
        } catch (IOException e) {
            LoggerFactory.getLogger(ChildLink.class).debug("{} had ended already", program, e);
        }
        process.getInputStream().close();
        process.onExit().join();
    }
}
