package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Tree;
import java.io.IOException;
import java.nio.file.Path;

/**
 * The ways to read a store's rows.
 *
 * @param tree the rows as of the last checkpoint, or on their way to the next
 * @param index the rows as they are now; the rest are decoded views of it
 */
public record Metadata(
        Tree tree, Path treeFile, BlockIndex index, Catalog catalog, ContainerTable containers, Mappings mappings) {
    public static Metadata load(Tree tree, Path treeFile, long cacheBytes) throws IOException {
        BlockIndex index = new BlockIndex(tree);
        Catalog catalog = Catalog.load(index);
        return new Metadata(
                tree, treeFile, index, catalog, new ContainerTable(index, cacheBytes), new Mappings(index, catalog));
    }
}
