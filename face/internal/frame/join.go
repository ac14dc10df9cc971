package frame

import "encoding/binary"

// Most packets that are cut come whole in one read: their fragments lie back to back, in
// order, and say nothing but where they belong. To join those where they lie, and not
// in the reassembler, gains 3 to 4% in the rate and the CPU time of a fetch of NDN over
// UDP. About half of that is owed to parsePlainFragment, in place of lpFrame.parse.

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
		isNext := at == place{first.sequence + uint64(i), i, first.count}
		if piece == nil || !isNext || at.count < 2 || at.count > maxAdjoining {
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
	if !fills(frame, lpPacket) {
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
	if b[0] != lpFragCount || b[1] != 1 || !fills(b[3:], lpFragment) {
		return place{}, nil
	}
	at.count = int(b[2])
	return at, b[7:]
}

// wideLength begins a length of three bytes, and is the least length that needs them.
const wideLength = 0xfd

// fills reports whether b is just one element of a type, with a length of three bytes.
func fills(b []byte, typ byte) bool {
	length := len(b) - 4
	return length >= wideLength && b[0] == typ && b[1] == wideLength && int(binary.BigEndian.Uint16(b[2:])) == length
}
