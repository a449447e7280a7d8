/**
 * An iSCSI initiator for tests, which can say what real ones do not. It shares no code with the target, and checks
 * every PDU as strictly as ESXi and Windows do. One thread may use it at a time.
 */
@NullMarked
package dev.hapax.testkit.iscsi;

import org.jspecify.annotations.NullMarked;
