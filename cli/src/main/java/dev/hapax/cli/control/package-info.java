/**
 * The Unix socket through which a command reaches a served store. The command's words go to the server, which runs it
 * there on a thread of its own, against a {@link dev.hapax.cli.control.Caller} that leads back to the user's process.
 * So a command has one implementation, and the server never opens a file that a command names. Only the server's own
 * user and root are answered. A caller that goes away cancels its command at the next report of progress.
 */
@NullMarked
package dev.hapax.cli.control;

import org.jspecify.annotations.NullMarked;
