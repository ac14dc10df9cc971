package face

import (
	"math/rand/v2"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/icn/tlv"
)

// A packet shorter than this is cheaper to copy than to point the kernel at.
const copyBelow = 256

// An encoder turns packets into frames: what goes into one datagram, or one
// after another into a stream. Large packets are referred to, not copied.
type encoder struct {
	frames   []frame
	heads    []byte // the heads of all the frames, back to back
	fields   []byte // scratch
	sequence uint64 // of the next fragment
}

// A frame is heads[start:end] followed by body.
type frame struct {
	start, end int
	body       []byte
}

func (f *frame) size() int { return f.end - f.start + len(f.body) }

// newEncoder starts its sequence at random, lest a peer join fragments from
// before and after a restart.
func newEncoder() *encoder { return &encoder{sequence: rand.Uint64() >> 1} }

// encode makes the frames of a batch. If mtu is not 0, NDN packets are cut to
// fit it. If ask is not 0, NDN Interests ask for answers cut to fit that.
func (e *encoder) encode(batch []Packet, mtu, ask int) {
	for i := range batch {
		switch p := &batch[i]; {
		case len(p.Bytes) == 0:
			e.idle()
		case p.Bytes[0] == ccnxVersion:
			e.ccnx(p)
		case p.Bytes[0] == ndnInterest && p.Refused == 0:
			e.ndn(p, mtu, ask)
		default:
			e.ndn(p, mtu, 0)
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
	e.frames = append(e.frames, frame{start, len(e.heads), body})
}

func (e *encoder) idle() {
	e.finish(len(e.heads), []byte{lpPacket, 0})
}

func (e *encoder) ccnx(p *Packet) {
	start, body := len(e.heads), p.Bytes
	if p.Refused != 0 && len(body) >= ccnxHeader {
		code := p.Refused
		if code > icn.MalformedInterest { // RFC 8609 has no code for it
			code = icn.PathError
		}
		e.heads, body = append(e.heads, body[:ccnxHeader]...), body[ccnxHeader:]
		e.heads[start+ccnxTypeAt], e.heads[start+ccnxCodeAt] = ccnxReturn, byte(code)
	}
	e.finish(start, body)
}

func (e *encoder) ndn(p *Packet, mtu, ask int) {
	start := len(e.heads)
	if e.fields = appendFields(e.fields[:0], p, ask); len(e.fields) > 0 {
		e.heads = tlv.Variable.AppendHeader(e.heads, lpPacket, len(e.fields)+tlv.Variable.Size(lpFragment, len(p.Bytes)))
		e.heads = tlv.Variable.AppendHeader(append(e.heads, e.fields...), lpFragment, len(p.Bytes))
	}
	if mtu == 0 || len(e.heads)-start+len(p.Bytes) <= mtu || len(p.Bytes) > maxNDNPacket {
		e.finish(start, p.Bytes)
		return
	}
	e.heads = e.heads[:start]
	e.fragment(p.Bytes, mtu)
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

// appendFrame appends a copy of f to dst.
func (e *encoder) appendFrame(dst []byte, f *frame) []byte {
	return append(append(dst, e.heads[f.start:f.end]...), f.body...)
}

// appendPieces appends the bytes of frames to dst, in as few slices as can be
// had without copying.
func (e *encoder) appendPieces(dst [][]byte, frames []frame) [][]byte {
	first := len(dst)
	add := func(b []byte) {
		if len(b) == 0 {
			return
		}
		if n := len(dst); n > first {
			if last := dst[n-1]; cap(last)-len(last) >= len(b) && &last[:len(last)+1][len(last)] == &b[0] {
				dst[n-1] = last[:len(last)+len(b)]
				return
			}
		}
		dst = append(dst, b)
	}
	for i := range frames {
		add(e.heads[frames[i].start:frames[i].end])
		add(frames[i].body)
	}
	return dst
}
