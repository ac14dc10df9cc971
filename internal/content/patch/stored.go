package patch

import (
	"encoding/binary"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// A block of zstd has a header of blockHeader bytes, and holds at most maxBlock.
const blockHeader, maxBlock = 3, 128 << 10

// AppendStored appends a zstd frame that holds plain, which is not empty, as it is.
func AppendStored(dst, plain []byte) []byte {
	// RFC 8878, section 3.1.1: the magic number, and a single segment whose size takes 4 bytes.
	dst = binary.LittleEndian.AppendUint32(append(dst, "\x28\xb5\x2f\xfd\xa0"...), uint32(len(plain)))
	left := len(plain)
	for block := range slices.Chunk(plain, maxBlock) {
		left -= len(block)
		bits := len(block) << 3
		if left == 0 {
			bits |= 1
		}
		dst = append(append(dst, byte(bits), byte(bits>>8), byte(bits>>16)), block...)
	}
	return dst
}

// JoinStored returns the plain bytes of a zstd frame that holds size of them as they
// are, by closing the gaps between its blocks in place. That spares data which does not
// compress the copy that [Decoder.Apply] makes. Any other frame it leaves alone, and
// returns nil.
func JoinStored(frame []byte, size int) []byte {
	const maxBlocks = 16
	var h zstd.Header
	rest, err := h.DecodeAndStrip(frame)
	if h.SingleSegment {
		h.WindowSize = h.FrameContentSize
	}
	isSimple := !h.Skippable && !h.HasCheckSum && h.DictionaryID == 0 && h.WindowSize <= maxWindow
	statesOtherSize := h.HasFCS && h.FrameContentSize != uint64(size)
	if err != nil || !isSimple || statesOtherSize {
		return nil
	}
	blocks := make([][]byte, 0, maxBlocks)
	for last := false; !last; {
		if len(rest) < blockHeader || len(blocks) == maxBlocks {
			return nil
		}
		// RFC 8878, section 3.1.1.2: a bit for the last block, two for the type, and the size.
		bits := int(rest[0]) | int(rest[1])<<8 | int(rest[2])<<16
		last = bits&1 != 0
		isStored, n := bits&0b110 == 0, bits>>3
		rest = rest[blockHeader:]
		if !isStored || n > min(maxBlock, int(h.WindowSize), len(rest)) {
			return nil
		}
		blocks = append(blocks, rest[:n])
		rest = rest[n:]
		size -= n
	}
	if size != 0 || len(rest) > 0 {
		return nil
	}
	plain := blocks[0]
	for _, b := range blocks[1:] {
		plain = append(plain, b...)
	}
	return plain
}
