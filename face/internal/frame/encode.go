package frame

import (
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// A packet shorter than this is cheaper to copy than to point the kernel at.
const copyBelow = 256

// An Encoder turns packets into frames. Large packets are referred to, not copied.
type Encoder struct {
	// Frames holds what has been encoded since the last Reset.
	Frames []Frame

	heads     []byte // the heads of all the frames, back to back
	fields    []byte // of the packet at hand
	extension []byte // of the batch at hand
	sequence  uint64 // of the next fragment
}

// Options say how to make the frames of a batch.
type Options struct {
	// The packets of each wire are cut to fit these sizes, unless that is 0.
	// Only a peer of ours can join those of CCNx.
	NDNMTU, CCNxMTU int
	// Resume leaves out the fragments that the token of a packet says have arrived.
	Resume bool
	// Extension goes on each Interest.
	Extension Extension
}

// NewEncoder starts its sequence at random, lest a peer join fragments from
// before and after a restart.
func NewEncoder() *Encoder { return &Encoder{sequence: rand.Uint64() >> 1} }

// Encode adds the frames of a batch.
func (e *Encoder) Encode(batch []traffic.Packet, how Options) {
	e.extension = how.Extension.append(e.extension[:0])
	e.Frames = slices.Grow(e.Frames, len(batch))
	if len(batch) > 0 && len(batch[0].Bytes) < copyBelow { // and so, as a rule, are the rest
		e.heads = slices.Grow(e.heads, len(batch)*(len(batch[0].Bytes)+len(e.extension)))
	}
	for i := range batch {
		p := &batch[i]
		switch {
		case len(p.Bytes) == 0:
			e.finish(len(e.heads), []byte{lpPacket, 0}) // an idle packet
		case IsCCNx(p):
			e.ccnx(p, how.CCNxMTU)
		default:
			e.ndn(p, how.NDNMTU, how.Resume)
		}
	}
}

// Reset forgets the frames, and with them the caller's packets.
func (e *Encoder) Reset() {
	clear(e.Frames)
	e.Frames, e.heads = e.Frames[:0], e.heads[:0]
}

// finish ends the frame whose head begins at start.
func (e *Encoder) finish(start int, body []byte) {
	if len(body) < copyBelow {
		e.heads, body = append(e.heads, body...), nil
	}
	e.Frames = append(e.Frames, Frame{Head: e.heads[start:], Body: body})
}

func (e *Encoder) ccnx(p *traffic.Packet, mtu int) {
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
	case IsInterest(p) && len(e.extension) > 0:
		e.heads, body = extendCCNx(e.heads, body, e.extension)
	case body[ccnxTypeAt] == ccnxContent && mustCut(body, len(body), mtu):
		e.fields = e.fields[:0]
		e.fragment(body, mtu, 0)
		return
	}
	e.finish(start, body)
}

func (e *Encoder) ndn(p *traffic.Packet, mtu int, resume bool) {
	start := len(e.heads)
	e.fields = appendFields(e.fields[:0], p)
	if IsInterest(p) {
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
	var skip uint32
	if resume {
		skip = arrivedIn(p.Token)
	}
	e.fragment(p.Bytes, mtu, skip)
}

// mustCut reports whether a packet whose frame has the given size goes in fragments.
func mustCut(packet []byte, size, mtu int) bool {
	return mtu != 0 && size > mtu && len(packet) <= MaxNDNPacket
}

// fragment cuts a packet into frames of one size, so that the kernel can take
// those of many packets as one buffer. Where the packet does not divide evenly,
// the shorter fragments make up their byte with a wider FragIndex. With fragments of two
// sizes, a fetch of NDN over UDP has 0.63 of the rate.
//
// Every fragment repeats the fields, since NFD reads them from the first and
// ndnd from the last to arrive. Those whose bits are set in skip are left out.
func (e *Encoder) fragment(packet []byte, mtu int, skip uint32) {
	room := mtu - maxFragmentHeader - len(e.fields)
	count := (len(packet) + room - 1) / room
	short, long := len(packet)/count, len(packet)%count
	for i := range count {
		n := short
		if i < long {
			n++
		}
		if skip>>i&1 == 0 {
			start := len(e.heads)
			lacksByte := long > 0 && i >= long
			e.heads = appendFragmentHeader(e.heads, e.sequence, i, count, lacksByte, e.fields, n)
			e.finish(start, packet[:n])
		}
		packet = packet[n:]
		e.sequence++
	}
}
