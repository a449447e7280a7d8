package dev.hapax.iscsi.pdu;

/** The initiator broke the protocol, which costs it the connection. The message quotes nothing that it sent. */
public final class ProtocolException extends Exception {
    private static final long serialVersionUID = 1;

    public ProtocolException(String message) {
        super(message, null, false, false);
    }

    public static void require(boolean holds, String otherwise) throws ProtocolException {
        if (!holds) {
            throw new ProtocolException(otherwise);
        }
    }
}
