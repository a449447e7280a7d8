package dev.hapax.core.io;

import dev.hapax.core.UnavailableException;
import java.io.Closeable;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Named objects, such as those under one prefix of a bucket. Any thread may call. A change is atomic, and every read and
 * listing that starts after it has returned sees it. Any fault is an {@link UnavailableException}, after which a change
 * may have happened, or may yet.
 */
public interface ObjectStore extends Closeable {
    void put(String name, byte[] content) throws UnavailableException;

    /** Up to {@code maxBytes} from an offset: fewer only if the object ends, and null if there is no such object. */
    byte @Nullable [] get(String name, long offset, int maxBytes) throws UnavailableException;

    /** Deletes an object, if it is there. */
    void delete(String name) throws UnavailableException;

    /** One request's worth of the names that have a prefix and come after {@code after}, which may be empty. */
    Page listPage(String prefix, String after) throws UnavailableException;

    /** An object's full name, for messages. The empty name stands for the whole store. */
    String describe(String name);

    /** Names in order. Only the last page may be empty. */
    record Page(List<String> names, boolean last) {}

    default List<String> list(String prefix) throws UnavailableException {
        return list(prefix, "", prefix + Character.MAX_VALUE);
    }

    /** The names that have a prefix, from after one name until before another. */
    default List<String> list(String prefix, String after, String before) throws UnavailableException {
        List<String> names = new ArrayList<>();
        Page page;
        do {
            page = listPage(prefix, names.isEmpty() ? after : names.get(names.size() - 1));
            for (String name : page.names()) {
                if (name.compareTo(before) >= 0) {
                    return names;
                }
                names.add(name);
            }
        } while (!page.last());
        return names;
    }
}
