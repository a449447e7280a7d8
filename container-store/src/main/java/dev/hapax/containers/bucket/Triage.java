package dev.hapax.containers.bucket;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Gets and deletes objects, and tells one bad object from an outage. An object is bad if the gateway fails at it several
 * times in a row, and after each of them still serves another. No verdict is stored, and each soon expires.
 */
@Internal
public final class Triage {
    private static final Logger LOG = LoggerFactory.getLogger(Triage.class);
    private static final int ATTEMPT_COUNT = 4;
    private static final Duration FIRST_PAUSE = Duration.ofMillis(250);
    /** So that a reader of each chunk of a bad file does not wait for each. */
    private static final Duration VERDICT_LIFE = Duration.ofSeconds(10);

    private static final int MAX_VERDICTS = 4096;
    private static final String GET = "get ";
    private static final String DELETE = "delete ";

    private final WatchedObjects objects;
    /** By request. One that has expired is renewed by a single failure. */
    private final Cache<String, Verdict> verdicts = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_VERDICTS)
            .expireAfterWrite(Duration.ofMinutes(10))
            .build();

    private record Verdict(UnavailableException fault, long untilNanos) {}

    private interface Request<T> {
        T send() throws UnavailableException;
    }

    public Triage(WatchedObjects objects) {
        this.objects = objects;
    }

    /** As {@link dev.hapax.core.io.ObjectStore#get}, but a bad object is a {@link DamageException}. */
    byte @Nullable [] get(String name, long offset, int maxBytes) throws IOException {
        return send(GET, name, () -> Optional.ofNullable(objects.get(name, offset, maxBytes)))
                .orElse(null);
    }

    /** The content of an object, whose absence is damage too. */
    public byte[] require(String name, int maxBytes) throws IOException {
        byte[] content = get(name, 0, maxBytes);
        if (content == null) {
            throw new DamageException(describe(name), "it is missing");
        }
        return content;
    }

    /** Deletes garbage. A bad object is left, with a warning, so that it does not keep the rest. */
    public void delete(String name) throws IOException {
        boolean known = verdicts.getIfPresent(DELETE + name) != null;
        try {
            send(DELETE, name, () -> {
                objects.delete(name);
                return true;
            });
        } catch (DamageException e) {
            if (!known) {
                LOG.warn("{}; it is no longer needed, and could not be deleted", e.getMessage());
            }
        }
    }

    /** Whether damage is only the gateway's failure to serve an object, which may yet be whole. */
    public static boolean mayPass(DamageException damage) {
        return damage.getCause() instanceof UnavailableException;
    }

    /** Makes the next get of an object ask the bucket. */
    public void forget(String name) {
        verdicts.asMap().computeIfPresent(GET + name, (key, old) -> new Verdict(old.fault, System.nanoTime()));
    }

    public String describe(String name) {
        return objects.describe(name);
    }

    private <T> T send(String verb, String name, Request<T> request) throws IOException {
        Verdict verdict = verdicts.getIfPresent(verb + name);
        if (verdict != null && System.nanoTime() - verdict.untilNanos < 0) {
            throw damage(name, verdict.fault);
        }
        for (int attempt = 1; ; attempt++) {
            try {
                T answer = request.send();
                verdicts.invalidate(verb + name);
                return answer;
            } catch (UnavailableException e) {
                if (!e.mayConcernOneObject()) {
                    throw e;
                }
                if (!servesAnother()) {
                    objects.noteOutage(e);
                    throw e;
                }
                if (verdict != null || attempt == ATTEMPT_COUNT) {
                    verdicts.put(verb + name, new Verdict(e, System.nanoTime() + VERDICT_LIFE.toNanos()));
                    throw damage(name, e);
                }
            }
            Uninterruptibles.sleepUninterruptibly(FIRST_PAUSE.multipliedBy(1L << (attempt - 1)));
        }
    }

    /** A listing alone would not do: a gateway may keep its listings apart from the data. */
    private boolean servesAnother() {
        try {
            List<String> claims = objects.listPage(Ownership.FOLDER, "").names();
            return !claims.isEmpty() && objects.get(claims.get(claims.size() - 1), 0, 1) != null;
        } catch (UnavailableException e) {
            return false;
        }
    }

    private DamageException damage(String name, UnavailableException fault) {
        return new DamageException(
                describe(name),
                "the gateway fails at it, and serves other objects (" + fault.getMessage() + ")",
                fault);
    }
}
