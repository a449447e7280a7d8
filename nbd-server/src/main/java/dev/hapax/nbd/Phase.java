package dev.hapax.nbd;

/** The handshake, or the transmission that follows it. Only the connection's event loop calls it. */
interface Phase {
    /** Does all that can be done now. It is called after every event, also once the connection is lost. */
    void advance();

    /** False while more input could only pile up. */
    boolean wantsInput();

    /** The client will send nothing beyond what has arrived. */
    void inputEnded();

    /** The server is stopping. */
    void stop();
}
