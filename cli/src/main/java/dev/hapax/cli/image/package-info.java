/**
 * Moves raw disk images between files and volumes, skipping holes. A copy that fails leaves neither half a volume nor
 * half a file. Each object belongs to one thread.
 */
@NullMarked
package dev.hapax.cli.image;

import org.jspecify.annotations.NullMarked;
