package frame

import (
	"net/netip"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// A Decoder turns frames into packets. It counts and drops what is malformed. It may
// change the frames that it is given, and the packets alias them.
type Decoder struct {
	// Packets holds what has been decoded since the last Reset.
	Packets []traffic.Packet
	// Asked is what those packets carried, and Told what idle packets did.
	Asked, Told Extension
	// Proofs holds the proof that each of Packets carried, or 0.
	Proofs []uint64
	// Returned holds the Interests that a listener wants again, with Told.Proof.
	Returned []traffic.Packet

	fragments reassembler
	counters  *traffic.Counters
}

// NewDecoder returns a Decoder in which so many packets may be waiting for fragments.
func NewDecoder(maxReassemblies int, c *traffic.Counters) *Decoder {
	return &Decoder{counters: c, fragments: reassembler{limit: maxReassemblies, counters: c}}
}

// SetMaxReassemblies changes that number, which must be positive.
func (d *Decoder) SetMaxReassemblies(n int) { d.fragments.limit = n }

// Reset takes back the packets, and the buffers of those that were reassembled.
func (d *Decoder) Reset() {
	d.Packets, d.Proofs, d.Returned = d.Packets[:0], d.Proofs[:0], nil
	d.Asked, d.Told = Extension{}, Extension{}
	d.fragments.recycle()
}

// Unfinished returns how many packets have begun to arrive in fragments since the last
// Reset, less how many have been joined.
func (d *Decoder) Unfinished() int { return d.fragments.unfinished }

// Decode takes in one frame. Only fragments from the same address are joined.
func (d *Decoder) Decode(b []byte, from netip.AddrPort) {
	switch {
	case !isFrame(b):
		d.counters.Drop(traffic.Malformed, 1)
	case b[0] == lpPacket:
		if !d.lp(b, from) {
			d.counters.Drop(traffic.Malformed, 1)
		}
	case b[0] == ccnxVersion:
		d.ccnx(b)
	default:
		d.add(traffic.Packet{Bytes: b}, new(Extension))
	}
}

// ccnx takes in a CCNx packet. An InterestReturn becomes the Interest that it sends back.
func (d *Decoder) ccnx(b []byte) {
	var refused icn.Reason
	var x Extension
	switch b[ccnxTypeAt] {
	case ccnxReturn:
		refused = icn.Reason(b[ccnxCodeAt])
		if refused == 0 || refused > icn.MalformedInterest {
			refused = icn.Unspecified
		}
		b[ccnxTypeAt], b[ccnxCodeAt] = ccnxInterest, 0
		b = new(Extension).cutCCNx(b) // those are our own words, come back
	case ccnxInterest:
		b = x.cutCCNx(b)
	}
	d.add(traffic.Packet{Bytes: b, Refused: refused}, &x)
}

// lp takes in an LpPacket, and reports whether it was well formed.
func (d *Decoder) lp(b []byte, from netip.AddrPort) bool {
	_, width := tlv.VarNumber(b[1:])
	var f lpFrame
	if f.parse(b[1+width:]) != nil {
		return false
	}
	if len(f.Bytes) == 0 {
		d.Told.merge(&f.Extension)
		returned := traffic.Packet{Bytes: f.returned, Token: f.Token}
		if f.Proof != 0 && isFrame(f.returned) && IsInterest(&returned) {
			d.Returned = append(d.Returned, returned)
		}
		return true
	}
	p := f.Packet
	if f.count > 1 {
		var ok bool
		p, ok = d.fragments.add(&f, from)
		if !ok || p.Bytes == nil {
			return ok
		}
	}
	return d.unwrap(p, f.count > 1, &f.Extension)
}

// unwrap takes in what one LpPacket has carried, or several if it was cut, and reports
// whether that was well formed.
func (d *Decoder) unwrap(p traffic.Packet, cut bool, x *Extension) bool {
	if !isFrame(p.Bytes) {
		return false
	}
	// A CCNx packet comes in an LpPacket only because it had to be cut.
	isData := p.Bytes[0] == ndnData || cut && IsCCNx(&p) && p.Bytes[ccnxTypeAt] == ccnxContent
	allowed := p.Bytes[0] == ndnInterest || isData && p.Refused == 0
	if !allowed {
		return false
	}
	if IsCCNx(&p) {
		p = traffic.Packet{Bytes: p.Bytes} // CCNx has no tokens or marks
	}
	d.add(p, x)
	return true
}

// add takes in a packet that came with x.
func (d *Decoder) add(p traffic.Packet, x *Extension) {
	d.Packets, d.Proofs = append(d.Packets, p), append(d.Proofs, x.Proof)
	d.Asked.merge(x)
}

// DecodeTrain takes in consecutive datagrams of the given size, of which the
// last may be shorter.
func (d *Decoder) DecodeTrain(b []byte, size int, from netip.AddrPort) {
	for len(b) > size {
		packet, rest := joinAdjoining(b, size)
		if packet == nil {
			d.Decode(b[:size:size], from)
			rest = b[size:]
		} else if !d.unwrap(traffic.Packet{Bytes: packet}, true, new(Extension)) {
			d.counters.Drop(traffic.Malformed, 1)
		}
		b = rest
		if len(b) == 0 {
			return
		}
	}
	d.Decode(b[:len(b):len(b)], from)
}

// DecodeJoined takes in whole frames that lie back to back.
func (d *Decoder) DecodeJoined(b []byte) {
	for n, _ := SizeOf(b); n > 0 && n < len(b); n, _ = SizeOf(b) {
		d.Decode(b[:n:n], netip.AddrPort{})
		b = b[n:]
	}
	d.Decode(b, netip.AddrPort{})
}
