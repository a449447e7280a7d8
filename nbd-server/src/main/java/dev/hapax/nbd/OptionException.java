package dev.hapax.nbd;

/** Fails one option of the handshake. The client is shown the message. */
final class OptionException extends Exception {
    static final int UNSUPPORTED = 0x8000_0001;
    static final int POLICY = 0x8000_0002;
    static final int INVALID = 0x8000_0003;
    static final int TLS_REQUIRED = 0x8000_0005;
    static final int UNKNOWN = 0x8000_0006;
    static final int TOO_BIG = 0x8000_0009;

    private static final long serialVersionUID = 1;

    private final int replyType;

    OptionException(int replyType, String message) {
        super(message, null, false, false);
        this.replyType = replyType;
    }

    /** The same for a volume that is hidden as for one that is missing. */
    static OptionException noSuchExport() {
        return new OptionException(UNKNOWN, "there is no such volume, or this client has no access to it");
    }

    int replyType() {
        return replyType;
    }
}
