package face

import (
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// A packet shorter than this is cheaper to copy than to point the kernel at.
const copyBelow = 256

// An encoder turns packets into frames: what goes into one datagram, or one
// after another into a stream. Large packets are referred to, not copied.
type encoder struct {
	frames    []udp.Datagram
	heads     []byte // the heads of all the frames, back to back
	fields    []byte // of the packet at hand
	extension []byte // of the batch at hand
	sequence  uint64 // of the next fragment
}

// A framing says how to make the frames of a batch.
type framing struct {
	// The packets of each wire are cut to fit these sizes, unless that is 0.
	// Only a peer of ours can join those of CCNx.
	ndnMTU, ccnxMTU int
	// extension goes on each Interest.
	extension extension
}

// newEncoder starts its sequence at random, lest a peer join fragments from
// before and after a restart.
func newEncoder() *encoder { return &encoder{sequence: rand.Uint64() >> 1} }

// encode adds the frames of a batch.
func (e *encoder) encode(batch []Packet, how framing) {
	e.extension = how.extension.append(e.extension[:0])
	e.frames = slices.Grow(e.frames, len(batch))
	if len(batch) > 0 && len(batch[0].Bytes) < copyBelow { // and so, as a rule, are the rest
		e.heads = slices.Grow(e.heads, len(batch)*(len(batch[0].Bytes)+len(e.extension)))
	}
	for i := range batch {
		switch p := &batch[i]; {
		case len(p.Bytes) == 0:
			e.idle()
		case p.Bytes[0] == ccnxVersion:
			e.ccnx(p, how.ccnxMTU)
		default:
			e.ndn(p, how.ndnMTU)
		}
	}
}

// reset forgets the frames, and with them the caller's packets.
func (e *encoder) reset() {
	clear(e.frames)
	e.frames, e.heads = e.frames[:0], e.heads[:0]
}

// finish ends the frame whose head begins at start.
func (e *encoder) finish(start int, body []byte) {
	if len(body) < copyBelow {
		e.heads, body = append(e.heads, body...), nil
	}
	e.frames = append(e.frames, udp.Datagram{Head: e.heads[start:], Body: body})
}

func (e *encoder) idle() {
	e.finish(len(e.heads), []byte{lpPacket, 0})
}

func (e *encoder) ccnx(p *Packet, mtu int) {
	start, body := len(e.heads), p.Bytes
	switch {
	case len(body) < ccnxHeader:
	case p.Refused != 0:
		code := p.Refused
		if code > icn.MalformedInterest { // RFC 8609 has no code for it
			code = icn.PathError
		}
		e.heads, body = append(e.heads, body[:ccnxHeader]...), body[ccnxHeader:]
		e.heads[start+ccnxTypeAt], e.heads[start+ccnxCodeAt] = ccnxReturn, byte(code)
	case p.isInterest() && len(e.extension) > 0:
		e.heads, body = extendCCNx(e.heads, body, e.extension)
	case body[ccnxTypeAt] == ccnxContent && mustCut(body, len(body), mtu):
		e.fields = e.fields[:0]
		e.fragment(body, mtu)
		return
	}
	e.finish(start, body)
}

func (e *encoder) ndn(p *Packet, mtu int) {
	start := len(e.heads)
	if e.fields = appendFields(e.fields[:0], p); p.isInterest() {
		e.fields = append(e.fields, e.extension...)
	}
	if len(e.fields) > 0 {
		e.heads = tlv.Variable.AppendHeader(e.heads, lpPacket, len(e.fields)+tlv.Variable.Size(lpFragment, len(p.Bytes)))
		e.heads = tlv.Variable.AppendHeader(append(e.heads, e.fields...), lpFragment, len(p.Bytes))
	}
	if !mustCut(p.Bytes, len(e.heads)-start+len(p.Bytes), mtu) {
		e.finish(start, p.Bytes)
		return
	}
	e.heads = e.heads[:start]
	e.fragment(p.Bytes, mtu)
}

// mustCut reports whether a packet whose frame has the given size goes in fragments.
func mustCut(packet []byte, size, mtu int) bool {
	return mtu != 0 && size > mtu && len(packet) <= maxNDNPacket
}

// fragment cuts a packet into frames of one size, so that the kernel can take
// those of many packets as one buffer. Where the packet does not divide evenly,
// the shorter fragments make up their byte with a wider FragIndex.
//
// Every fragment repeats the fields, since NFD reads them from the first and
// ndnd from the last to arrive.
func (e *encoder) fragment(packet []byte, mtu int) {
	room := mtu - maxFragmentHeader - len(e.fields)
	count := (len(packet) + room - 1) / room
	short, long := len(packet)/count, len(packet)%count
	for i := range count {
		n := short
		if i < long {
			n++
		}
		start := len(e.heads)
		e.heads = appendFragmentHeader(e.heads, e.sequence, i, count, long > 0 && i >= long, e.fields, n)
		e.finish(start, packet[:n])
		packet = packet[n:]
		e.sequence++
	}
}
