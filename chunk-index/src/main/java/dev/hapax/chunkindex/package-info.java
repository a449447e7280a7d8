/**
 * The persistent maps from fingerprint to chunk address; {@link ChunkIndexes} opens them. Each design has a package
 * below this one, and {@code shared} has the parts that they are built from.
 *
 * <p>Each index owns one folder: a manifest, replaced atomically, and the numbered files of pages that it names. A
 * crash at any point leaves an index that opens, with all that was synced. Every byte read is checksummed together with
 * its place. Any number of threads may look keys up beside one that changes them. No index starts a thread.
 */
@NullMarked
package dev.hapax.chunkindex;

import org.jspecify.annotations.NullMarked;
