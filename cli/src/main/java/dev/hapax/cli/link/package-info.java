/**
 * The ways to another store. A {@link dev.hapax.cli.link.Place} says where it is, and starts a {@code hapax} there, as a
 * child or through a remote shell. That one answers on its {@link dev.hapax.cli.link.StandardStreams}.
 *
 * <p>Hosts and paths stay text: no local shell sees them, and the remote one gets them quoted. A link that carries nothing
 * for ten minutes is cut. One thread may read a link while another writes it.
 */
@Internal
@NullMarked
package dev.hapax.cli.link;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
