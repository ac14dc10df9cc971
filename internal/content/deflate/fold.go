package deflate

import (
	"encoding/binary"
	"errors"
)

var (
	errShort   = errors.New("its deflate data is cut short")
	errHeader  = errors.New("it has no deflate header where it says so")
	errNoCode  = errors.New("it has a literal or a match for which its deflate header gives no code")
	errTooLong = errors.New("its deflate data runs past the stated size")
)

// Fold returns the bytes whose unfolded form is b, in buffer if that has room.
// It fails if they are more than limit.
func Fold(buffer, b []byte, limit int) ([]byte, error) {
	w := blockWriter{out: buffer[:0]}
	for {
		size, n := binary.Uvarint(b)
		if n <= 0 || size > uint64(len(b)-n) {
			return nil, errShort
		}
		kept := b[n:][:size]
		if len(w.out)+len(kept) > limit {
			return nil, errTooLong
		}
		w.out = append(w.out, kept...)
		b = b[n+len(kept):]
		if len(b) == 0 {
			return w.out, nil
		}
		start, n := binary.Uvarint(b)
		if n <= 0 || start/8 >= size || !w.begin(kept, int(start)) {
			return nil, errHeader
		}
		var err error
		if b, err = w.tokens(b[n:], limit); err != nil {
			return nil, err
		}
	}
}

// A blockWriter writes the symbols of one block after another.
type blockWriter struct {
	out []byte
	// pending has the bits that follow out, and count says how many. Those at a block's end are
	// dropped, since the bytes that are kept after it begin with them.
	pending uint64
	count   int

	literals  [maxLiterals]entry
	distances [maxDistances]entry
}

// begin starts a block. Kept is the bytes that have just been added to out. They must end
// with a header that begins at bit number start of them, and begin reports whether they do.
func (w *blockWriter) begin(kept []byte, start int) bool {
	var h header
	if !h.read(kept, start) || (h.end+7)/8 != len(kept) {
		return false
	}
	assign(w.literals[:], h.literalLengths())
	assign(w.distances[:], h.distanceLengths())
	w.pending, w.count = 0, h.end%8
	if w.count > 0 { // the first symbol shares the header's last byte
		w.pending = uint64(kept[len(kept)-1]) & (1<<w.count - 1)
		w.out = w.out[:len(w.out)-1]
	}
	return true
}

// tokens writes those of one block, and returns what follows them in b.
func (w *blockWriter) tokens(b []byte, limit int) (rest []byte, _ error) {
	for ok := true; ok; {
		switch {
		case len(w.out) > limit:
			return nil, errTooLong
		case len(b) < 2:
			return nil, errShort
		case b[0] != escape:
			ok, b = w.put(w.literals[b[0]], 0, 0), b[1:]
		case b[1] == escapedLiteral:
			ok, b = w.put(w.literals[escape], 0, 0), b[2:]
		case b[1] == endOfTokens:
			w.flush()
			return b[2:], nil
		case len(b) < 4:
			return nil, errShort
		default:
			ok, b = w.match(int(b[3]), int(b[1])<<8|int(b[2])), b[4:]
		}
	}
	return nil, errNoCode
}

func (w *blockWriter) match(length, distance int) (ok bool) {
	class, extra := classOf(length, lengthGroup)
	if length == longest {
		class, extra = longestClass, 0
	}
	if !w.put(w.literals[endOfBlock+1+class], length, extra) {
		return false
	}
	class, extra = classOf(distance, distanceGroup)
	return class < maxDistances && w.put(w.distances[class], distance, extra)
}

// put writes a code, and the extra lowest bits of value. It reports whether there is a code.
func (w *blockWriter) put(e entry, value, extra int) (ok bool) {
	w.pending |= (e.code() | uint64(value&(1<<extra-1))<<e.bits()) << w.count
	w.count += e.bits() + extra
	if w.count >= 32 {
		w.out = binary.LittleEndian.AppendUint32(w.out, uint32(w.pending))
		w.pending >>= 32
		w.count -= 32
	}
	return e != 0
}

// flush writes the whole bytes that are pending.
func (w *blockWriter) flush() {
	for ; w.count >= 8; w.count -= 8 {
		w.out = append(w.out, byte(w.pending))
		w.pending >>= 8
	}
}
