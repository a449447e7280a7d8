package dev.hapax.nbd;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.netty.channel.DefaultMaxMessagesRecvByteBufAllocator;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import org.jspecify.annotations.Nullable;

/**
 * The bytes that have arrived and have not been used. It also chooses the buffers that the socket is read into: while
 * much of a payload is missing, that is the payload's own buffer, so that the bytes are never copied.
 */
final class Input extends DefaultMaxMessagesRecvByteBufAllocator {
    private static final int READ_BYTES = 64 << 10;
    /** A large payload tends to be followed by another, of which little should be read along with its header. */
    private static final int READ_AFTER_LARGE_BYTES = 512;

    private static final int MIN_IN_PLACE_BYTES = 16 << 10;
    private static final int READS_PER_TURN = 16;

    private final Deque<ByteBuf> queue = new ArrayDeque<>();
    private @Nullable ByteBuf unfilled;
    private @Nullable ByteBuf lent;
    private boolean afterLarge;
    private boolean encrypted;
    private long receivedBytes;

    Input() {
        super(READS_PER_TURN);
    }

    /** Takes ownership. */
    @SuppressWarnings("ReferenceEquality") // Buffers are equal by content, and the question is which one this is.
    void add(ByteBuf bytes) {
        receivedBytes += bytes.readableBytes();
        afterLarge = bytes == lent;
        lent = null;
        if (afterLarge) {
            ByteBuf target = requireNonNull(unfilled);
            target.writerIndex(target.writerIndex() + bytes.readableBytes());
            bytes.release();
        } else {
            queue.add(bytes);
        }
    }

    /** Returns whether {@code target} is full. If not, it must stay alive until the next call or {@link #clear}. */
    boolean fill(ByteBuf target) {
        while (target.isWritable() && !queue.isEmpty()) {
            ByteBuf first = queue.element();
            target.writeBytes(first, Math.min(first.readableBytes(), target.writableBytes()));
            releaseIfUsed(first);
        }
        unfilled = target.isWritable() ? target : null;
        return unfilled == null;
    }

    /** Discards up to {@code count} bytes, and returns how many are still to be discarded. */
    long skip(long count) {
        long left = count;
        while (left > 0 && !queue.isEmpty()) {
            ByteBuf first = queue.element();
            int step = (int) Math.min(left, first.readableBytes());
            first.skipBytes(step);
            left -= step;
            releaseIfUsed(first);
        }
        return left;
    }

    /** A view of the unused bytes that is valid until the next call, and is not to be released. */
    ByteBuf peek() {
        return Unpooled.wrappedBuffer(queue.stream().map(ByteBuf::nioBuffer).toArray(ByteBuffer[]::new));
    }

    long receivedBytes() {
        return receivedBytes;
    }

    /** From now on the socket's bytes are not the client's. */
    void encrypt() {
        encrypted = true;
    }

    void clear() {
        queue.forEach(ByteBuf::release);
        queue.clear();
        unfilled = null;
        lent = null;
    }

    @Override
    public ExtendedHandle newHandle() {
        return new MaxMessageHandle() {
            @Override
            public ByteBuf allocate(ByteBufAllocator allocator) {
                ByteBuf target = unfilled;
                if (!encrypted
                        && target != null
                        && target.isDirect()
                        && target.writableBytes() >= MIN_IN_PLACE_BYTES
                        && queue.isEmpty()) {
                    lent = target.retainedSlice(target.writerIndex(), target.writableBytes())
                            .clear();
                    return lent;
                }
                lent = null;
                return allocator.ioBuffer(guess());
            }

            @Override
            public int guess() {
                return afterLarge ? READ_AFTER_LARGE_BYTES : READ_BYTES;
            }
        };
    }

    private void releaseIfUsed(ByteBuf first) {
        if (!first.isReadable()) {
            queue.remove().release();
        }
    }
}
