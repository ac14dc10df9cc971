package face

import (
	"bytes"
	"net/netip"

	"github.com/flic-icn/flic/icn"
)

// series takes in the frame of the given size that begins b, and returns what follows.
// CCNx frames are small and many, so it goes on through those that have the same
// headers, up to limit in all.
func (d *decoder) series(b []byte, size, limit int, from netip.AddrPort) (rest []byte) {
	if b[0] != ccnxVersion || !isFrame(b[:size]) {
		d.decode(b[:size:size], from)
		return b[size:]
	}
	headers, count := b[:min(size, max(ccnxHeader, int(b[ccnxHeadersAt])))], 1
	for rest = b[size:]; count < limit && len(rest) >= size && bytes.HasPrefix(rest, headers); rest = rest[size:] {
		count++
	}
	d.ccnx(b, size, count)
	return rest
}

// ccnx takes in the first count frames of b, which have the same size and headers.
func (d *decoder) ccnx(b []byte, size, count int) {
	var refused icn.Reason
	first := b[:size]
	switch first[ccnxTypeAt] {
	case ccnxReturn:
		if refused = icn.Reason(first[ccnxCodeAt]); refused == 0 || refused > icn.MalformedInterest {
			refused = icn.Unspecified
		}
		first[ccnxTypeAt], first[ccnxCodeAt] = ccnxInterest, 0
		first = new(extension).cutCCNx(first)
	case ccnxInterest:
		var x extension
		first = x.cutCCNx(first)
		d.carried(&x, count)
	}
	// Only the fixed header has changed, and where the packet begins.
	header, start := [ccnxHeader]byte(first), size-len(first)
	d.packets = append(d.packets, make([]Packet, count)...)
	added := d.packets[len(d.packets)-count:]
	for i := range added {
		packet := b[start:size:size]
		*(*[ccnxHeader]byte)(packet) = header
		added[i].Bytes, added[i].Refused, b = packet, refused, b[size:]
	}
}
