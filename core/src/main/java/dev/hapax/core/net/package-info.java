/**
 * What the protocol servers share: sockets and their event loops, the threads that call storage, and the budget for
 * request buffers. Event loops never block, and storage threads are never interrupted. Every class is thread safe.
 */
@NullMarked
package dev.hapax.core.net;

import org.jspecify.annotations.NullMarked;
