package dev.hapax.iscsi;

import static java.util.Objects.requireNonNull;

import dev.hapax.iscsi.pdu.TextKeys;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.HexFormat;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The security stage of one login: no authentication, or CHAP in one or both directions. */
final class Authentication {
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final Map<Long, String> ALGORITHMS = Map.of(5L, "MD5", 6L, "SHA-1", 7L, "SHA-256", 8L, "SHA3-256");
    private static final int MAX_BINARY_BYTES = 1024;

    private final IscsiAccess access;
    private Step step = Step.METHOD;
    private @Nullable Challenge challenge;
    private @Nullable ChapCredentials proved;

    private enum Step {
        METHOD,
        ALGORITHM,
        RESPONSE,
        DONE
    }

    Authentication(IscsiAccess access) {
        this.access = access;
    }

    boolean isComplete() {
        return !access.needsChap() || step == Step.DONE;
    }

    /** Whether the initiator has yet to offer the method that it must use. */
    boolean lacksMethod() {
        return access.needsChap() && step == Step.METHOD;
    }

    /** Null without CHAP. */
    @Nullable
    ChapCredentials proved() {
        return proved;
    }

    /** Takes the security keys out of {@code offers}, and answers them. */
    void advance(String initiatorName, Map<String, String> offers, Map<String, String> answers) throws LoginException {
        String methods = offers.remove("AuthMethod");
        if (methods != null) {
            String needed = access.needsChap() ? "CHAP" : "None";
            require(step == Step.METHOD, "it offered AuthMethod twice");
            require(
                    TextKeys.list(methods).contains(needed),
                    access.needsChap() ? "it did not offer CHAP" : "it insists on authentication, and none is set up");
            answers.put("AuthMethod", needed);
            step = access.needsChap() ? Step.ALGORITHM : Step.DONE;
        }
        if (step == Step.ALGORITHM && offers.containsKey("CHAP_A")) {
            challenge(take(offers, "CHAP_A"), answers);
            step = Step.RESPONSE;
        } else if (step == Step.RESPONSE && !offers.isEmpty()) {
            verify(access.credentialsOf(initiatorName), offers, answers);
            step = Step.DONE;
        }
        require(offers.keySet().stream().noneMatch(key -> key.startsWith("CHAP_")), "its CHAP keys are out of turn");
    }

    private void challenge(String offered, Map<String, String> answers) throws LoginException {
        long code = TextKeys.list(offered).stream()
                .map(TextKeys::number)
                .filter(ALGORITHMS::containsKey)
                .findFirst()
                .orElseThrow(() -> failure("it offered no CHAP algorithm that is supported"));
        MessageDigest digest;
        try {
            digest = MessageDigest.getInstance(requireNonNull(ALGORITHMS.get(code)));
        } catch (NoSuchAlgorithmException e) {
            throw failure("this Java lacks the CHAP algorithm: " + e.getMessage());
        }
        byte[] value = new byte[digest.getDigestLength()];
        RANDOM.nextBytes(value);
        challenge = new Challenge(digest, RANDOM.nextInt(256), ByteBuffer.wrap(value));
        answers.put("CHAP_A", Long.toString(code));
        answers.put("CHAP_I", Integer.toString(challenge.id));
        answers.put("CHAP_C", hex(value));
    }

    private void verify(@Nullable ChapCredentials chap, Map<String, String> offers, Map<String, String> answers)
            throws LoginException {
        Challenge ours = requireNonNull(challenge);
        if (chap == null) {
            throw failure("it is not in chap.initiators");
        }
        boolean rightUser = MessageDigest.isEqual(utf8(take(offers, "CHAP_N")), utf8(chap.user()));
        boolean rightSecret = MessageDigest.isEqual(binary(take(offers, "CHAP_R")), ours.responseOf(chap));
        require(rightUser && rightSecret, "its CHAP user or secret is wrong");
        proved = chap;
        if (!offers.containsKey("CHAP_I") && !offers.containsKey("CHAP_C")) {
            return;
        }
        ChapCredentials own = access.mutualChap();
        if (own == null) {
            throw failure("it asked for mutual CHAP, and the target has no secret of its own");
        }
        long id = TextKeys.number(take(offers, "CHAP_I"));
        ByteBuffer value = ByteBuffer.wrap(binary(take(offers, "CHAP_C")));
        require(id >= 0 && id <= 255, "its CHAP_I is out of range");
        require(!value.equals(ours.value), "it sent the target's own challenge back");
        answers.put("CHAP_N", own.user());
        answers.put("CHAP_R", hex(new Challenge(ours.digest, (int) id, value).responseOf(own)));
    }

    private static String take(Map<String, String> offers, String key) throws LoginException {
        String value = offers.remove(key);
        if (value == null) {
            throw failure("it left out " + key);
        }
        return value;
    }

    /** Hexadecimal after {@code 0x}, where a leading zero may be left out, or Base64 after {@code 0b}. */
    private static byte[] binary(String text) throws LoginException {
        String digits = text.substring(Math.min(2, text.length()));
        byte[] value;
        try {
            if (text.regionMatches(true, 0, "0b", 0, 2)) {
                value = Base64.getDecoder().decode(digits);
            } else {
                require(text.regionMatches(true, 0, "0x", 0, 2), "a CHAP value is neither hexadecimal nor Base64");
                value = HexFormat.of().parseHex(digits.length() % 2 == 0 ? digits : "0" + digits);
            }
        } catch (IllegalArgumentException e) {
            throw failure("a CHAP value is malformed");
        }
        require(value.length > 0 && value.length <= MAX_BINARY_BYTES, "a CHAP value is empty or too long");
        return value;
    }

    private static String hex(byte[] value) {
        return "0x" + HexFormat.of().formatHex(value);
    }

    private static byte[] utf8(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }

    private static void require(boolean holds, String otherwise) throws LoginException {
        LoginException.refuseUnless(holds, LoginException.AUTHENTICATION_FAILURE, otherwise);
    }

    private static LoginException failure(String cause) {
        return new LoginException(LoginException.AUTHENTICATION_FAILURE, cause);
    }

    private record Challenge(MessageDigest digest, int id, ByteBuffer value) {
        byte[] responseOf(ChapCredentials credentials) {
            digest.update((byte) id);
            digest.update(utf8(credentials.secret()));
            digest.update(value.duplicate());
            return digest.digest();
        }
    }
}
