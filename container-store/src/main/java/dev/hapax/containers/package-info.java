/**
 * Containers: chunks gathered in memory, then compressed and written whole, never to change. A file holds the image of
 * one container, or of several after a merge. Every part of an image has a checksum that also covers the store, the image's
 * nonce and the address it belongs to, so a read gives the right bytes or a {@link dev.hapax.core.DamageException}. Before
 * it gives that, it tries the file's {@link Parity}.
 *
 * <p>One thread at a time appends. Any thread may seal, wait and read.
 */
@NullMarked
package dev.hapax.containers;

import org.jspecify.annotations.NullMarked;
