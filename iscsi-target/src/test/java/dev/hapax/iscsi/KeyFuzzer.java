package dev.hapax.iscsi;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.pdu.TextKeys;
import io.netty.buffer.Unpooled;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;

/** Each line is the text of one login request. None may authenticate, or lead to limits that cannot be kept. */
public final class KeyFuzzer {
    private static final IscsiAccess ACCESS =
            new IscsiAccess(new ChapCredentials("host", "secret-of-hosts"), null, Map.of());

    private KeyFuzzer() {}

    public static void fuzzerTestOneInput(byte[] input) {
        Authentication authentication = new Authentication(ACCESS);
        Parameters parameters = new Parameters();
        TextKeys text = new TextKeys();
        try {
            for (String line : new String(input, StandardCharsets.ISO_8859_1).split("\n")) {
                text.append(Unpooled.copiedBuffer(line, StandardCharsets.ISO_8859_1));
                Map<String, String> offers = text.take();
                authentication.advance("host", offers, new HashMap<>());
                parameters.negotiate(offers);
                checkState(!authentication.isComplete());
                checkState(parameters.segmentBytes() >= 512 && parameters.maxBurstBytes() >= 512);
                checkState(parameters.firstBurstBytes() >= 512 && parameters.firstBurstBytes() <= 65536);
            }
        } catch (ProtocolException | LoginException refused) {
            checkState(!refused.getMessage().contains("secret-of"));
        }
    }
}
