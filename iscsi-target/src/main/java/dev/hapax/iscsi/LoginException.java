package dev.hapax.iscsi;

/** Refuses a login with one of the standard's status codes. The message holds no secret. */
final class LoginException extends Exception {
    static final int INITIATOR_ERROR = 0x0200;
    static final int AUTHENTICATION_FAILURE = 0x0201;
    static final int AUTHORIZATION_FAILURE = 0x0202;
    static final int NOT_FOUND = 0x0203;
    static final int UNSUPPORTED_VERSION = 0x0205;
    static final int MISSING_PARAMETER = 0x0207;
    static final int UNSUPPORTED_SESSION_TYPE = 0x0209;
    static final int NO_SUCH_SESSION = 0x020a;
    static final int INVALID_DURING_LOGIN = 0x020b;
    static final int TARGET_ERROR = 0x0300;
    static final int OUT_OF_RESOURCES = 0x0302;

    private static final long serialVersionUID = 1;

    private final int status;

    LoginException(int status, String message) {
        super(message, null, false, false);
        this.status = status;
    }

    static void refuseUnless(boolean holds, int status, String otherwise) throws LoginException {
        if (!holds) {
            throw new LoginException(status, otherwise);
        }
    }

    int status() {
        return status;
    }
}
