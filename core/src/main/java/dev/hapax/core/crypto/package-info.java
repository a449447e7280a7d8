/**
 * Encryption at rest: a store's master key, how a key file wraps it, and what is encrypted under it.
 *
 * <p>No caller chooses the key or the nonce of a message, and neither follows from anything that is stored, so no crash,
 * retry or copy of a store can repeat one. No class here shows a key in its text or its errors. Any thread may call.
 */
@Internal
@NullMarked
package dev.hapax.core.crypto;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
