package dev.hapax.engine.check;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Salvage;
import dev.hapax.blockindex.Tree;
import dev.hapax.blockindex.TreeFiles;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Gives up the pages that both copies of the tree have lost, so that the store takes writes again. It builds a new tree
 * from the rows that can be read, in one commit. Each block that may have had a row among the others gets one that fails
 * to read, until it is written or trimmed. The usage counts are then for a repair to correct.
 */
public final class LostPages {
    /** 2 TiB. Each takes a row. */
    private static final long MAX_LOST_BLOCKS = 1 << 24;

    private LostPages() {}

    /** The tree must not be open. */
    public static void discard(TreeFiles files, long cacheBytes) throws IOException {
        if (isWhole(files, cacheBytes)) {
            return;
        }
        try (Tree fresh = Tree.replace(files, cacheBytes);
                Salvage old = new Salvage(files, cacheBytes)) {
            List<Salvage.Gap> gaps = old.read(row -> {
                // Lines would miss the rows that stand for lost blocks. The cleaner makes them again.
                // So would an arrival, whose draft is deleted without it.
                if (row.key().table() > Tables.LINES && row.key().table() != Tables.ARRIVALS) {
                    fresh.apply(row);
                }
            });
            if (gaps.stream()
                    .anyMatch(gap ->
                            gap.first().table() < Tables.HEALED && gap.last().table() > Tables.LINES)) {
                throw refusal(files, "they hold the store's own tables");
            }
            markLost(files, fresh, gaps, cacheBytes);
            // Another version, so that no recovery point is taken for this tree.
            long version = new Unpacker(requireNonNull(fresh.get(Tables.VERSION))).number();
            fresh.apply(new Row(Tables.VERSION, new Packer().number(version + 1).toArray()));
            fresh.commit();
        }
    }

    private static boolean isWhole(TreeFiles files, long cacheBytes) throws IOException {
        try (Tree tree = Tree.inspect(files, cacheBytes)) {
            tree.settle();
            tree.verify();
            return true;
        } catch (DamageException e) {
            return false;
        }
    }

    private static void markLost(TreeFiles files, Tree tree, List<Salvage.Gap> gaps, long cacheBytes)
            throws IOException {
        Metadata metadata = Metadata.load(tree, files.paths().get(0), cacheBytes);
        Map<Long, Long> endBlocks = new HashMap<>();
        for (Volume volume : metadata.catalog().volumes()) {
            endBlocks.merge(volume.layer(), Mappings.blockFrom(volume.sizeBytes()), Math::max);
        }
        List<Layer> parentsFirst = metadata.catalog().layers().stream()
                .sorted(Comparator.comparingLong(Layer::id))
                .toList();
        for (Layer layer : Lists.reverse(parentsFirst)) {
            endBlocks.merge(layer.parent(), endBlocks.getOrDefault(layer.id(), 0L), Math::max);
        }
        Map<Long, Long> lostCounts = new HashMap<>();
        long totalCount = 0;
        tree.apply(Tables.end(Tables.HEALED));
        for (Layer layer : parentsFirst) {
            tree.apply(Tables.end(layer.id()));
            for (Salvage.Gap gap : gaps) {
                if (gap.first().table() > layer.id() || gap.last().table() < layer.id()) {
                    continue;
                }
                long first = gap.first().table() < layer.id()
                        ? 0
                        : Math.max(0, gap.first().id());
                long last = Math.min(
                        endBlocks.getOrDefault(layer.id(), 0L) - 1,
                        gap.last().table() > layer.id()
                                ? Long.MAX_VALUE
                                : gap.last().id());
                long count = last < first ? 0 : last - first + 1;
                totalCount += count;
                if (totalCount > MAX_LOST_BLOCKS) {
                    throw refusal(files, "they stand for more than 2 TiB of volumes");
                }
                for (long block = first; block <= last; block++) {
                    tree.apply(new Row(
                            new Key(layer.id(), block), Mappings.lost(block).encode(Mappings.startOf(block))));
                }
                lostCounts.merge(layer.id(), count, Long::sum);
            }
        }
        // What the lost rows mapped is unknown, so this may be too much.
        for (Layer layer : parentsFirst) {
            long lostCount = lostCounts.merge(layer.id(), lostCounts.getOrDefault(layer.parent(), 0L), Long::sum);
            tree.apply(layer.mapping(layer.mappedBytes() + Mappings.startOf(lostCount))
                    .inLine(0, false)
                    .row());
        }
    }

    private static RefusedException refusal(TreeFiles files, String reason) {
        return new RefusedException("the lost pages of " + files.paths().get(0) + " cannot be given up, because "
                + reason + "; copy out what can be read, into a new store");
    }
}
