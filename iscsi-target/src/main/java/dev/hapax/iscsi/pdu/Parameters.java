package dev.hapax.iscsi.pdu;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.IntConsumer;

/** A session's operational parameters. They start at the standard's defaults, and change as offers are answered. */
public final class Parameters {
    public static final String SEGMENT_KEY = "MaxRecvDataSegmentLength";
    /** What the target declares under that key. */
    public static final int OWN_SEGMENT_BYTES = 256 << 10;

    public static final String REJECT = "Reject";

    private static final String MAX_BURST_KEY = "MaxBurstLength";
    /** Unsolicited data comes before the buffer budget can agree, so a window's worth must stay small. */
    private static final int OWN_FIRST_BURST_BYTES = 64 << 10;

    private static final int MIN_LENGTH = 512;
    private static final int MAX_LENGTH = (1 << 24) - 1;
    private static final int MAX_SECONDS = 3600;

    private boolean headerDigest;
    private boolean dataDigest;
    private boolean initialR2t = true;
    private boolean immediateData = true;
    private int segmentBytes = PduReader.LOGIN_SEGMENT_BYTES;
    private int maxBurstBytes = 256 << 10;
    private int firstBurstBytes = OWN_FIRST_BURST_BYTES;

    /** Takes an initiator's offers, and returns the answers. Declarations have none. */
    public Map<String, String> negotiate(Map<String, String> offers) throws ProtocolException {
        Map<String, String> answers = new LinkedHashMap<>();
        String maxBurst = offers.get(MAX_BURST_KEY);
        if (maxBurst != null) {
            answer(MAX_BURST_KEY, maxBurst); // it bounds the first burst, which may be offered before it
        }
        for (Map.Entry<String, String> offer : offers.entrySet()) {
            if (offer.getKey().equals(SEGMENT_KEY)) {
                declareSegmentBytes(offer.getValue());
            } else {
                answers.put(offer.getKey(), answer(offer.getKey(), offer.getValue()));
            }
        }
        return answers;
    }

    public void declareSegmentBytes(String value) throws ProtocolException {
        long bytes = TextKeys.number(value);
        ProtocolException.require(bytes >= MIN_LENGTH && bytes <= MAX_LENGTH, SEGMENT_KEY + " is out of range");
        segmentBytes = (int) bytes;
    }

    private String answer(String key, String offer) {
        return switch (key) {
            case "HeaderDigest" -> digest(offer, on -> headerDigest = on);
            case "DataDigest" -> digest(offer, on -> dataDigest = on);
            case "InitialR2T" -> agree(offer, on -> initialR2t = on);
            case "ImmediateData" -> agree(offer, on -> immediateData = on);
            case MAX_BURST_KEY -> length(offer, MAX_LENGTH & -MIN_LENGTH, bytes -> maxBurstBytes = bytes);
            case "FirstBurstLength" ->
                length(offer, Math.min(OWN_FIRST_BURST_BYTES, maxBurstBytes), bytes -> firstBurstBytes = bytes);
            case "MaxConnections", "MaxOutstandingR2T" -> within(offer, 1, 65535) ? "1" : REJECT;
            case "ErrorRecoveryLevel" -> within(offer, 0, 2) ? "0" : REJECT;
            case "DefaultTime2Retain" -> within(offer, 0, MAX_SECONDS) ? "0" : REJECT;
            case "DefaultTime2Wait" -> within(offer, 0, MAX_SECONDS) ? offer : REJECT;
            case "iSCSIProtocolLevel" -> within(offer, 0, 1) ? offer : within(offer, 2, 31) ? "1" : REJECT;
            case "DataPDUInOrder", "DataSequenceInOrder" -> isBoolean(offer) ? "Yes" : REJECT;
            case "IFMarker", "OFMarker", "RDMAExtensions" -> isBoolean(offer) ? "No" : REJECT;
            case "IFMarkInt", "OFMarkInt" -> REJECT;
            case "TaskReporting" -> TextKeys.list(offer).contains("RFC3720") ? "RFC3720" : REJECT;
            default -> "NotUnderstood";
        };
    }

    private static String digest(String offer, Consumer<Boolean> setter) {
        for (String choice : TextKeys.list(offer)) {
            if (choice.equals("CRC32C") || choice.equals("None")) {
                setter.accept(choice.equals("CRC32C"));
                return choice;
            }
        }
        return REJECT;
    }

    private static String agree(String offer, Consumer<Boolean> setter) {
        if (!isBoolean(offer)) {
            return REJECT;
        }
        setter.accept(offer.equals("Yes"));
        return offer;
    }

    private static String length(String offer, int ownBytes, IntConsumer setter) {
        if (!within(offer, MIN_LENGTH, MAX_LENGTH)) {
            return REJECT;
        }
        int bytes = (int) Math.min(TextKeys.number(offer), ownBytes);
        setter.accept(bytes);
        return Integer.toString(bytes);
    }

    private static boolean within(String offer, int min, int max) {
        long number = TextKeys.number(offer);
        return number >= min && number <= max;
    }

    private static boolean isBoolean(String offer) {
        return offer.equals("Yes") || offer.equals("No");
    }

    public Digests digests() {
        return new Digests(headerDigest, dataDigest);
    }

    public boolean allowsUnsolicitedData() {
        return !initialR2t;
    }

    public boolean allowsImmediateData() {
        return immediateData;
    }

    /** The longest data segment that the initiator takes. */
    public int segmentBytes() {
        return segmentBytes;
    }

    public int maxBurstBytes() {
        return maxBurstBytes;
    }

    public int firstBurstBytes() {
        return firstBurstBytes;
    }
}
