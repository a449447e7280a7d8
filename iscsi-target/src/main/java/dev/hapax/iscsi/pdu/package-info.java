/**
 * What goes over an iSCSI connection: headers, digests, sequence numbers, text keys, and the parameters that those
 * negotiate. It knows nothing of logins, commands or devices.
 *
 * <p>A PDU is handed on only when it is whole, within its bounds and true to its digests; anything else is a {@link
 * ProtocolException}. An initiator that leaves its replies unread is not read from.
 *
 * <p>It has no thread and no lock. Each object belongs to the event loop of its connection.
 */
@Internal
@NullMarked
package dev.hapax.iscsi.pdu;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
