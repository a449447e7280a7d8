package dev.hapax.containers.bucket;

import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.util.List;
import java.util.function.LongConsumer;
import java.util.regex.Pattern;

/** The container files in a bucket, named {@code containers/FILE}. */
final class ContainerObjects {
    private static final String FOLDER = BucketMedium.OBJECT_FOLDER;
    private static final Pattern NAME = Pattern.compile(FOLDER + "[0-7][0-9a-f]{15}");

    private ContainerObjects() {}

    static String name(long fileId) {
        return String.format("%s%016x", FOLDER, fileId);
    }

    /** The files with ids from one on, and before another. */
    static List<Long> list(ObjectStore objects, long fromId, long toId) throws IOException {
        return objects.list(FOLDER, fromId == 0 ? "" : name(fromId - 1), name(toId)).stream()
                .filter(NAME.asMatchPredicate())
                .map(ContainerObjects::id)
                .toList();
    }

    /** A page at a time, since all the names may not fit in memory. */
    static void forEach(ObjectStore objects, LongConsumer visitor) throws IOException {
        ObjectStore.Page page = null;
        do {
            page = objects.listPage(
                    FOLDER, page == null ? "" : page.names().get(page.names().size() - 1));
            page.names().stream().filter(NAME.asMatchPredicate()).forEach(name -> visitor.accept(id(name)));
        } while (!page.last());
    }

    private static long id(String name) {
        return Long.parseLong(name.substring(FOLDER.length()), 16);
    }
}
