/**
 * The seam through which the store reaches its files, so that tests can put a faulty disk behind it.
 *
 * <p>Nothing written is durable before {@link DiskFile#sync}, and no create, rename or delete before {@link
 * Disk#syncFolder}. Any thread may call, but must never be interrupted: that closes a file for everyone.
 */
@NullMarked
package dev.hapax.core.io;

import org.jspecify.annotations.NullMarked;
