/**
 * What the protocol servers know of storage. Calls block, any number may run at once, and none may be interrupted.
 */
@NullMarked
package dev.hapax.core.device;

import org.jspecify.annotations.NullMarked;
