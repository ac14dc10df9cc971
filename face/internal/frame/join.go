package frame

import "encoding/binary"

// Most packets that are cut come whole in one read: their fragments lie back to back, in
// order, and say nothing but where they belong. Those are joined where they lie, at a
// fraction of what a reassembler takes.

// joinAdjoining joins the packet whose fragments begin b, a train of datagrams of the
// given size, and returns it and what follows. If there is none it returns nil and b,
// which is unchanged.
func joinAdjoining(b []byte, size int) (packet, rest []byte) {
	if b[0] != lpPacket {
		return nil, b
	}
	var pieces [maxAdjoining][]byte
	var first place
	total := 0
	rest = b
	for i := 0; i == 0 || i < first.count; i++ {
		n := min(size, len(rest))
		at, piece := parsePlainFragment(rest[:n])
		if i == 0 {
			first = at
		}
		if piece == nil || at != (place{first.sequence + uint64(i), i, first.count}) || at.count < 2 || at.count > maxAdjoining {
			return nil, b
		}
		pieces[i], rest, total = piece, rest[n:], total+len(piece)
	}
	if total > MaxNDNPacket {
		return nil, b
	}
	packet = pieces[0] // whose capacity reaches to the end of b
	for _, piece := range pieces[1:first.count] {
		packet = append(packet, piece...)
	}
	return packet[:total:total], rest
}

// maxAdjoining is enough for the largest packet, in the datagrams of any IPv6 path.
const maxAdjoining = 8

// A place says where a fragment belongs.
type place struct {
	sequence     uint64
	index, count int
}

// parsePlainFragment reads what appendFragmentHeader makes of a fragment that has no
// fields, and whose lengths take three bytes. For any other frame, piece is nil.
func parsePlainFragment(frame []byte) (at place, piece []byte) {
	const wide = 0xfd // begins a length of three bytes
	if len(frame) < wide || frame[0] != lpPacket || frame[1] != wide || int(binary.BigEndian.Uint16(frame[2:])) != len(frame)-4 {
		return place{}, nil
	}
	b := frame[4:]
	if b[0] != lpSequence || b[1] != 8 || b[10] != lpFragIndex {
		return place{}, nil
	}
	at.sequence, b = binary.BigEndian.Uint64(b[2:]), b[11:]
	switch b[0] {
	case 1:
		at.index, b = int(b[1]), b[2:]
	case 2:
		at.index, b = int(binary.BigEndian.Uint16(b[1:])), b[3:]
	default:
		return place{}, nil
	}
	at.count, piece = int(b[2]), b[7:]
	if b[0] != lpFragCount || b[1] != 1 || b[3] != lpFragment || b[4] != wide || int(binary.BigEndian.Uint16(b[5:])) != len(piece) || len(piece) < wide {
		return place{}, nil
	}
	return at, piece
}
