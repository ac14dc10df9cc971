package face

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// The fixed header of RFC 8609 §3.2.
const (
	ccnxHeader     = 8
	ccnxTypeAt     = 1
	ccnxHopLimitAt = 4
	ccnxCodeAt     = 5
	ccnxHeadersAt  = 7 // their length, with its own

	ccnxInterest = 0
	ccnxContent  = 1
	ccnxReturn   = 2
)

var errFraming = errors.New("the peer sent something that is neither NDN nor CCNx")

// frameSize returns the size of the frame that b begins with, or 0 if b is too
// short to tell.
func frameSize(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	switch b[0] {
	case ccnxVersion:
		if len(b) < 4 {
			return 0, nil
		}
		if n := int(binary.BigEndian.Uint16(b[2:])); n >= ccnxHeader && b[ccnxTypeAt] <= ccnxReturn {
			return n, nil
		}
	case ndnInterest, ndnData, lpPacket:
		length, width := tlv.VarNumber(b[1:])
		if width == 0 {
			return 0, nil
		}
		if length <= uint64(icn.MaxPacket-1-width) {
			return 1 + width + int(length), nil
		}
	}
	return 0, errFraming
}

func isFrame(b []byte) bool {
	n, _ := frameSize(b)
	return n > 0 && n == len(b)
}

// A decoder turns frames into packets.
type decoder struct {
	packets []Packet // since the last reset
	// asked is what those packets carried, and told what idle packets did.
	asked, told extension
	// withProof is how many of the packets, at least, carried asked.proof.
	withProof int
	fragments reassembler
	counters  *Counters
}

func newDecoder(maxReassemblies int, c *Counters) *decoder {
	return &decoder{counters: c, fragments: reassembler{limit: maxReassemblies, counters: c}}
}

// reset takes back the packets, and the buffers of those that were reassembled.
func (d *decoder) reset() {
	d.packets, d.asked, d.told, d.withProof = d.packets[:0], extension{}, extension{}, 0
	d.fragments.recycle()
}

// decode takes in one frame, which it may change and which its packet aliases.
func (d *decoder) decode(b []byte, from netip.AddrPort) {
	switch {
	case !isFrame(b):
		d.counters.Malformed()
	case b[0] == lpPacket:
		if !d.link(b, from) {
			d.counters.Malformed()
		}
	case b[0] == ccnxVersion:
		d.ccnx(b)
	default:
		d.packets = append(d.packets, Packet{Bytes: b})
	}
}

// ccnx takes in a CCNx packet. An InterestReturn becomes the Interest that it sends back.
func (d *decoder) ccnx(b []byte) {
	var refused icn.Reason
	var x extension
	switch b[ccnxTypeAt] {
	case ccnxReturn:
		refused = icn.Reason(b[ccnxCodeAt])
		if refused == 0 || refused > icn.MalformedInterest {
			refused = icn.Unspecified
		}
		b[ccnxTypeAt], b[ccnxCodeAt] = ccnxInterest, 0
		b = x.cutCCNx(b)
	case ccnxInterest:
		b = x.cutCCNx(b)
		d.carried(&x)
	}
	d.packets = append(d.packets, Packet{Bytes: b, Refused: refused})
}

// link takes in an LpPacket, and reports whether it was well formed.
func (d *decoder) link(b []byte, from netip.AddrPort) bool {
	_, width := tlv.VarNumber(b[1:])
	var f lpFrame
	if f.parse(b[1+width:]) != nil {
		return false
	}
	if len(f.Bytes) == 0 {
		d.told.merge(&f.extension)
		return true
	}
	p := f.Packet
	if f.count > 1 {
		var ok bool
		if p, ok = d.fragments.add(&f, from); !ok || p.Bytes == nil {
			return ok
		}
	}
	return d.unwrap(p, f.count > 1, &f.extension)
}

// unwrap takes in what one LpPacket has carried, or several if it was cut, and reports
// whether that was well formed.
func (d *decoder) unwrap(p Packet, cut bool, x *extension) bool {
	if !isFrame(p.Bytes) {
		return false
	}
	// A CCNx packet comes in an LpPacket only because it had to be cut.
	isData := p.Bytes[0] == ndnData || cut && p.Bytes[0] == ccnxVersion && p.Bytes[ccnxTypeAt] == ccnxContent
	if p.Bytes[0] != ndnInterest && (!isData || p.Refused != 0) {
		return false
	}
	if p.Bytes[0] == ccnxVersion {
		p = Packet{Bytes: p.Bytes} // CCNx has no tokens or marks
	}
	d.packets = append(d.packets, p)
	d.carried(x)
	return true
}

// carried notes that a packet came with x.
func (d *decoder) carried(x *extension) {
	if x.proof != 0 {
		if x.proof != d.asked.proof {
			d.withProof = 0
		}
		d.withProof++
	}
	d.asked.merge(x)
}

// datagrams takes in consecutive datagrams of the given size, of which the
// last may be shorter.
func (d *decoder) datagrams(b []byte, size int, from netip.AddrPort) {
	for len(b) > size {
		packet, rest := joinAdjoining(b, size)
		if packet == nil {
			d.decode(b[:size:size], from)
			rest = b[size:]
		} else if !d.unwrap(Packet{Bytes: packet}, true, new(extension)) {
			d.counters.Malformed()
		}
		if b = rest; len(b) == 0 {
			return
		}
	}
	d.decode(b[:len(b):len(b)], from)
}

// frames takes in whole frames that lie back to back.
func (d *decoder) frames(b []byte) {
	for n, _ := frameSize(b); n > 0 && n < len(b); n, _ = frameSize(b) {
		d.decode(b[:n:n], netip.AddrPort{})
		b = b[n:]
	}
	d.decode(b, netip.AddrPort{})
}
