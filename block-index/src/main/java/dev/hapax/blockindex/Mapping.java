package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a range of a volume holds: pieces in order, with holes between. It is stored a block at a time, each piece as
 *
 * <pre>
 * | flags | gap? | length? | address step? | chunk offset? | hint (2 bytes) |
 * </pre>
 *
 * A field is there only if it differs from what a run would have: no gap, the previous length (4096 at first), the
 * next address, offset 0. A piece in a run so takes three bytes.
 */
public record Mapping(List<Piece> pieces) {
    public static final int BLOCK_BYTES = 128 << 10;
    public static final Mapping EMPTY = new Mapping(List.of());

    private static final int GAP = 1;
    private static final int LENGTH = 2;
    private static final int ADDRESS = 4;
    private static final int CHUNK_OFFSET = 8;

    public boolean isEmpty() {
        return pieces.isEmpty();
    }

    public long mappedBytes() {
        long bytes = 0;
        for (Piece piece : pieces) {
            bytes += piece.lengthBytes();
        }
        return bytes;
    }

    public Mapping slice(long from, long to) {
        if (isEmpty()
                || (from <= pieces.get(0).start()
                        && pieces.get(pieces.size() - 1).end() <= to)) {
            return this;
        }
        List<Piece> inside = new ArrayList<>();
        addSlice(from, to, inside);
        return new Mapping(inside);
    }

    /** This mapping, with one range taken from {@code source}. */
    public Mapping replace(long from, long to, Mapping source) {
        if (isEmpty()) {
            return source.slice(from, to);
        }
        List<Piece> result = new ArrayList<>(pieces.size() + 2);
        addSlice(Long.MIN_VALUE, from, result);
        source.addSlice(from, to, result);
        addSlice(to, Long.MAX_VALUE, result);
        return new Mapping(result);
    }

    public Mapping shift(long distance) {
        return new Mapping(pieces.stream()
                .map(piece -> new Piece(
                        piece.start() + distance,
                        piece.lengthBytes(),
                        piece.address(),
                        piece.chunkOffset(),
                        piece.hint()))
                .toList());
    }

    /** The index of the first piece that ends after {@code offset}, or the number of pieces. */
    public int indexAfter(long offset) {
        int low = 0;
        int high = pieces.size();
        while (low < high) {
            int middle = (low + high) >>> 1;
            if (pieces.get(middle).end() > offset) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        return low;
    }

    /** The index after the pieces from {@code first} on whose chunks were stored one after another. */
    public int endOfRun(int first) {
        int end = first + 1;
        while (end < pieces.size()) {
            long step = pieces.get(end).address() - pieces.get(end - 1).address();
            // A chunk that spans two blocks is two pieces.
            if (step != 0 && step != 1) {
                break;
            }
            end++;
        }
        return end;
    }

    private void addSlice(long from, long to, List<Piece> target) {
        for (int index = indexAfter(from); index < pieces.size(); index++) {
            Piece piece = pieces.get(index);
            long start = Math.max(from, piece.start());
            int lengthBytes = (int) Math.max(0, Math.min(to, piece.end()) - start);
            if (lengthBytes == 0) {
                return;
            }
            target.add(
                    lengthBytes == piece.lengthBytes()
                            ? piece
                            : new Piece(
                                    start,
                                    lengthBytes,
                                    piece.address(),
                                    piece.chunkOffset() + (int) (start - piece.start()),
                                    piece.hint()));
        }
    }

    /** Encodes pieces that lie in the block's worth of bytes from {@code base}. No pieces take no bytes. */
    public byte[] encode(long base) {
        Packer out = new Packer(16 + pieces.size() * 4);
        long end = base;
        int lengthBytes = Chunker.FIXED_BYTES;
        long address = 0;
        for (Piece piece : pieces) {
            int flags = (piece.start() != end ? GAP : 0)
                    | (piece.lengthBytes() != lengthBytes ? LENGTH : 0)
                    | (piece.address() != address + 1 ? ADDRESS : 0)
                    | (piece.chunkOffset() != 0 ? CHUNK_OFFSET : 0);
            out.number(flags);
            if ((flags & GAP) != 0) {
                out.number(piece.start() - end);
            }
            if ((flags & LENGTH) != 0) {
                out.number(piece.lengthBytes());
            }
            if ((flags & ADDRESS) != 0) {
                out.signed(piece.address() - address);
            }
            if ((flags & CHUNK_OFFSET) != 0) {
                out.number(piece.chunkOffset());
            }
            out.fixed16(piece.hint());
            end = piece.end();
            lengthBytes = piece.lengthBytes();
            address = piece.address();
        }
        return out.toArray();
    }

    /** The reverse of {@link #encode}. Null, for a row that is not there, is the empty mapping. */
    public static Mapping decode(byte @Nullable [] encoded, long base) {
        if (encoded == null || encoded.length == 0) {
            return EMPTY;
        }
        Unpacker in = new Unpacker(encoded);
        List<Piece> pieces = new ArrayList<>(encoded.length / 3);
        long end = base;
        int lengthBytes = Chunker.FIXED_BYTES;
        long address = 0;
        while (in.hasMore()) {
            int flags = in.upTo(GAP | LENGTH | ADDRESS | CHUNK_OFFSET);
            long start = (flags & GAP) != 0 ? end + in.upTo(BLOCK_BYTES) : end;
            lengthBytes = (flags & LENGTH) != 0 ? in.upTo(Chunker.MAX_BYTES) : lengthBytes;
            address += (flags & ADDRESS) != 0 ? in.signed() : 1;
            int chunkOffset = (flags & CHUNK_OFFSET) != 0 ? in.upTo(Chunker.MAX_BYTES) : 0;
            end = start + lengthBytes;
            checkArgument(
                    lengthBytes > 0 && end - base <= BLOCK_BYTES && address > 0, "a piece lies outside its block");
            pieces.add(new Piece(start, lengthBytes, address, chunkOffset, in.fixed16()));
        }
        return new Mapping(pieces);
    }
}
