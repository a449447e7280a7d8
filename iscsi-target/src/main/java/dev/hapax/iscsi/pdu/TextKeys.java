package dev.hapax.iscsi.pdu;

import static dev.hapax.iscsi.pdu.ProtocolException.require;

import com.google.common.base.Splitter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.io.ByteArrayOutputStream;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** Gathers the {@code key=value} pairs of a login or text request, which may span several PDUs. */
public final class TextKeys {
    private static final int MAX_BYTES = 64 << 10;
    private static final Pattern KEY = Pattern.compile("[A-Za-z0-9.+@_#-]{1,63}");
    private static final Pattern NUMBER = Pattern.compile("[0-9]{1,18}|0[xX][0-9a-fA-F]{1,15}");

    private final ByteArrayOutputStream gathered = new ByteArrayOutputStream();

    public void append(ByteBuf segment) throws ProtocolException {
        require(gathered.size() + segment.readableBytes() <= MAX_BYTES, "a request holds more than 64 KiB of text");
        gathered.writeBytes(ByteBufUtil.getBytes(segment));
    }

    /** The pairs gathered since the last call, in order. */
    public Map<String, String> take() throws ProtocolException {
        String text = gathered.toString(StandardCharsets.UTF_8);
        gathered.reset();
        Map<String, String> pairs = new LinkedHashMap<>();
        for (String pair : Splitter.on('\0').omitEmptyStrings().split(text)) {
            int equals = pair.indexOf('=');
            require(equals > 0 && KEY.matcher(pair).region(0, equals).matches(), "a text key is malformed");
            require(pairs.put(pair.substring(0, equals), pair.substring(equals + 1)) == null, "a text key is repeated");
        }
        return pairs;
    }

    public static byte[] encode(Map<String, String> pairs) {
        StringBuilder text = new StringBuilder();
        pairs.forEach((key, value) -> text.append(key).append('=').append(value).append('\0'));
        return text.toString().getBytes(StandardCharsets.UTF_8);
    }

    public static List<String> list(String value) {
        return Splitter.on(',').splitToList(value);
    }

    /** A decimal or hexadecimal number, or -1. */
    public static long number(String value) {
        if (!NUMBER.matcher(value).matches()) {
            return -1;
        }
        return value.regionMatches(true, 0, "0x", 0, 2)
                ? Long.parseLong(value.substring(2), 16)
                : Long.parseLong(value);
    }
}
