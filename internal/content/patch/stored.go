package patch

import "github.com/klauspost/compress/zstd"

// JoinStored returns the plain bytes of a zstd frame that holds size of them as they
// are, by closing the gaps between its blocks in place. That spares data which does not
// compress the copy that [Decoder.Apply] makes. Any other frame it leaves alone, and
// returns nil.
func JoinStored(frame []byte, size int) []byte {
	const blockHeader, maxBlock, maxBlocks = 3, 128 << 10, 16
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
