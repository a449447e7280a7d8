package dev.hapax.iscsi;

import static dev.hapax.iscsi.LoginException.refuseUnless;

import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduReader;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.pdu.TextKeys;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The login phase of one connection. An initiator learns whether a target exists only once it has authenticated. */
final class Login {
    private static final int SECURITY = 0;
    private static final int OPERATIONAL = 1;
    private static final int FULL_FEATURE = 3;
    private static final int TRANSIT = Header.FINAL;
    private static final int VERSION_MIN = 3;
    private static final int MAX_NAME_BYTES = 223;
    private static final Pattern NAME = Pattern.compile("[\\p{L}\\p{M}\\p{N}\\p{Punct}]+");

    private final PortalGroup portals;
    private final PduWriter writer;
    private final CommandWindow window;
    private final Authentication authentication;
    private final Parameters parameters = new Parameters();
    private final TextKeys text = new TextKeys();

    private boolean started;
    private long isid;
    private int taskTag;
    private short connectionId;
    private int stage;
    private String initiatorName = "";
    private @Nullable String targetName;
    private @Nullable Target target;
    private boolean declaredSegmentBytes;
    private byte[] lastAnswers = new byte[0];

    /**
     * What a finished login asks for.
     *
     * @param target null for discovery
     * @param proved null without CHAP
     */
    record Result(
            String initiatorName,
            long isid,
            short connectionId,
            @Nullable Target target,
            @Nullable ChapCredentials proved,
            Parameters parameters) {
        /** The SCSI name of the initiator's port. */
        String port() {
            return String.format("%s,i,0x%012x", initiatorName, isid);
        }

        boolean isOn(Target other) {
            return target != null && target.isSameAs(other);
        }
    }

    Login(PortalGroup portals, PduWriter writer, CommandWindow window) {
        this.portals = portals;
        this.writer = writer;
        this.window = window;
        this.authentication = new Authentication(portals.options().access());
    }

    /** Answers a request, or returns the result if it was the last: then the caller must accept or refuse. */
    Optional<Result> receive(Pdu request) throws LoginException {
        try {
            return step(request);
        } catch (ProtocolException e) {
            throw new LoginException(LoginException.INITIATOR_ERROR, String.valueOf(e.getMessage()));
        }
    }

    void accept(int sessionHandle) {
        send(header(TRANSIT | stage << 2 | FULL_FEATURE, sessionHandle), lastAnswers);
    }

    void refuse(int status) {
        writer.send(header(0, 0).setShort(Header.LOGIN_STATUS, status));
    }

    boolean hasStarted() {
        return started;
    }

    /** Empty until it is known. It is free of control characters. */
    String initiatorName() {
        return initiatorName;
    }

    private Optional<Result> step(Pdu request) throws LoginException, ProtocolException {
        refuseUnless(
                request.opcode() == Header.LOGIN_REQUEST,
                LoginException.INVALID_DURING_LOGIN,
                "it sent something other than a login request");
        int currentStage = (request.flags() >> 2) & 3;
        int nextStage = request.flags() & 3;
        if (!started) {
            start(request, currentStage);
        }
        boolean transit = request.has(TRANSIT);
        ProtocolException.require(
                currentStage == stage
                        && (!transit || (nextStage > stage && nextStage != 2 && !request.has(Header.CONTINUE))),
                "its login stages are out of order");
        text.append(request.data());
        if (request.has(Header.CONTINUE)) {
            writer.send(header(stage << 2, 0));
            return Optional.empty();
        }
        lastAnswers = TextKeys.encode(answer(text.take()));
        ProtocolException.require(lastAnswers.length <= PduReader.LOGIN_SEGMENT_BYTES, "it offered too many keys");
        refuseUnless(
                !(authentication.lacksMethod() && (transit || stage != SECURITY)),
                LoginException.AUTHENTICATION_FAILURE,
                "it did not offer CHAP");
        if (!transit || !authentication.isComplete()) {
            send(header(stage << 2, 0), lastAnswers);
        } else if (nextStage == FULL_FEATURE) {
            IscsiAccess access = portals.options().access();
            ChapCredentials proved = authentication.proved();
            refuseUnless(
                    !access.needsChap() || (proved != null && proved.equals(access.credentialsOf(initiatorName))),
                    LoginException.AUTHENTICATION_FAILURE,
                    "its CHAP secret was changed during its login");
            return Optional.of(new Result(initiatorName, isid, connectionId, target, proved, parameters));
        } else {
            send(header(TRANSIT | stage << 2 | nextStage, 0), lastAnswers);
            stage = nextStage;
        }
        return Optional.empty();
    }

    /** Any ISID will do: initiators set its reserved bits as they please. */
    private void start(Pdu request, int firstStage) throws LoginException {
        started = true;
        long identifiers = request.header().getLong(Header.ISID_AND_TSIH);
        isid = identifiers >>> 16;
        taskTag = request.taskTag();
        connectionId = request.header().getShort(Header.CONNECTION_ID);
        stage = Math.min(firstStage, OPERATIONAL);
        window.start(request.field(Header.COMMAND_NUMBER));
        refuseUnless(
                request.header().getByte(VERSION_MIN) == 0,
                LoginException.UNSUPPORTED_VERSION,
                "it needs a later version of iSCSI");
        refuseUnless(
                (short) identifiers == 0,
                LoginException.NO_SUCH_SESSION,
                "it tried to join a session, and each has only one connection");
    }

    private Map<String, String> answer(Map<String, String> offers) throws LoginException, ProtocolException {
        Map<String, String> answers = new LinkedHashMap<>();
        if (initiatorName.isEmpty()) {
            identify(offers);
            if (targetName != null) {
                answers.put("TargetPortalGroupTag", PortalGroup.TAG);
            }
        }
        offers.keySet().removeAll(Set.of("InitiatorName", "InitiatorAlias", "TargetName", "SessionType"));
        if (stage == SECURITY) {
            authentication.advance(initiatorName, offers, answers);
        }
        if (authentication.isComplete() && targetName != null && target == null) {
            target = authorize(targetName);
        }
        answers.putAll(parameters.negotiate(offers));
        if (stage == OPERATIONAL && !declaredSegmentBytes) {
            declaredSegmentBytes = true;
            answers.put(Parameters.SEGMENT_KEY, Integer.toString(Parameters.OWN_SEGMENT_BYTES));
        }
        return answers;
    }

    private void identify(Map<String, String> offers) throws LoginException {
        initiatorName = name(offers, "InitiatorName");
        String type = offers.getOrDefault("SessionType", "Normal");
        if (!type.equals("Discovery")) {
            refuseUnless(type.equals("Normal"), LoginException.UNSUPPORTED_SESSION_TYPE, "its session type is unknown");
            targetName = name(offers, "TargetName");
        }
    }

    private static String name(Map<String, String> offers, String key) throws LoginException {
        String name = offers.getOrDefault(key, "").toLowerCase(Locale.ROOT);
        refuseUnless(!name.isEmpty(), LoginException.MISSING_PARAMETER, "it gave no " + key);
        refuseUnless(
                name.getBytes(StandardCharsets.UTF_8).length <= MAX_NAME_BYTES
                        && NAME.matcher(name).matches(),
                LoginException.INITIATOR_ERROR,
                "its " + key + " is not a valid name");
        return name;
    }

    private Target authorize(String wanted) throws LoginException {
        Target found = portals.find(wanted)
                .orElseThrow(() -> new LoginException(LoginException.NOT_FOUND, "there is no target " + wanted));
        refuseUnless(
                found.admits(initiatorName, portals.options()),
                LoginException.AUTHORIZATION_FAILURE,
                "it is not on the allow-list of " + found.name());
        return found;
    }

    private ByteBuf header(int flags, int sessionHandle) {
        return writer.statusHeader(Header.LOGIN_RESPONSE, flags, taskTag)
                .setLong(Header.ISID_AND_TSIH, isid << 16 | sessionHandle);
    }

    private void send(ByteBuf header, byte[] answers) {
        writer.send(header, Unpooled.wrappedBuffer(answers));
    }
}
