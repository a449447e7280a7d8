package dev.hapax.iscsi.pdu;

/**
 * The basic header segment of every PDU. Fields that share an offset belong to different opcodes.
 *
 * <pre>
 * 0        1       2          3        4            5             8     16    20    24   28   32   36   40   44   48
 * | opcode | flags | response | status | AHS length | data length | LUN | task | ...
 *
 *            20                24       28          32         36            40       44
 * command  | expected length | CmdSN  | ExpStatSN | CDB
 * data     | transfer tag    | StatSN | ExpCmdSN  | MaxCmdSN | DataSN      | offset | residual
 * R2T      | transfer tag    | StatSN | ExpCmdSN  | MaxCmdSN | R2TSN       | offset | length
 * TMF      | referenced task | CmdSN  | ExpStatSN | RefCmdSN
 * login    | CID             | StatSN | ExpCmdSN  | MaxCmdSN | login status          (ISID and TSIH in place of LUN)
 * </pre>
 */
public final class Header {
    public static final int BYTES = 48;

    static final int FLAGS = 1;
    static final int RESPONSE = 2;
    public static final int STATUS = 3;
    static final int AHS_WORDS = 4;
    static final int DATA_LENGTH = 5;
    public static final int LUN = 8;
    public static final int ISID_AND_TSIH = 8;
    static final int TASK_TAG = 16;
    public static final int TRANSFER_TAG = 20;
    public static final int EXPECTED_LENGTH = 20;
    public static final int REFERENCED_TASK_TAG = 20;
    public static final int CONNECTION_ID = 20;
    public static final int COMMAND_NUMBER = 24;
    public static final int STATUS_NUMBER = 24;
    static final int EXPECTED_COMMAND_NUMBER = 28;
    static final int MAX_COMMAND_NUMBER = 32;
    public static final int REFERENCED_COMMAND_NUMBER = 32;
    public static final int CDB = 32;
    public static final int DATA_NUMBER = 36;
    public static final int LOGIN_STATUS = 36;
    public static final int BUFFER_OFFSET = 40;
    public static final int RESIDUAL = 44;
    public static final int DESIRED_LENGTH = 44;

    public static final int NOP_OUT = 0x00;
    public static final int SCSI_COMMAND = 0x01;
    public static final int TASK_REQUEST = 0x02;
    public static final int LOGIN_REQUEST = 0x03;
    public static final int TEXT_REQUEST = 0x04;
    public static final int DATA_OUT = 0x05;
    public static final int LOGOUT_REQUEST = 0x06;
    public static final int NOP_IN = 0x20;
    public static final int SCSI_RESPONSE = 0x21;
    public static final int TASK_RESPONSE = 0x22;
    public static final int LOGIN_RESPONSE = 0x23;
    public static final int TEXT_RESPONSE = 0x24;
    public static final int DATA_IN = 0x25;
    public static final int LOGOUT_RESPONSE = 0x26;
    public static final int READY_TO_TRANSFER = 0x31;
    static final int REJECT = 0x3f;

    /** In the opcode's byte. */
    static final int IMMEDIATE = 0x40;

    public static final int FINAL = 0x80;
    public static final int CONTINUE = 0x40;
    public static final int READS = 0x40;
    public static final int WRITES = 0x20;
    public static final int OVERFLOW = 0x04;
    public static final int UNDERFLOW = 0x02;
    public static final int HAS_STATUS = 0x01;

    public static final int NO_TAG = 0xffffffff;

    private Header() {}

    static int paddingBytes(int dataBytes) {
        return -dataBytes & 3;
    }
}
