// Package frame is the link layer of both wires. A frame is what goes into one datagram,
// or one after another into a stream: a packet, or a fragment of one, with any headers.
// An [Encoder] turns packets into frames and a [Decoder] turns them back; neither does
// any I/O. docs/link-format.md describes the bytes.
package frame

import (
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// Sizes of datagrams, without their IP and UDP headers.
const (
	MinMTU     = 256
	SafeMTU    = 1232 // what any IPv6 path carries
	DefaultMTU = 1420 // the most that ndnd takes
	MaxMTU     = 65507
)

// MaxNDNPacket is the size of the largest packet that is cut into fragments.
const MaxNDNPacket = 8800

// The first bytes by which frames are told apart.
const (
	ccnxVersion = 1
	ndnInterest = 5
	ndnData     = 6
	lpPacket    = 100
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

// SizeOf returns the size of the frame that b begins with, or 0 if b is too
// short to tell.
func SizeOf(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	switch b[0] {
	case ccnxVersion:
		if len(b) < 4 {
			return 0, nil
		}
		n := int(binary.BigEndian.Uint16(b[2:]))
		if n >= ccnxHeader && b[ccnxTypeAt] <= ccnxReturn {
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
	n, _ := SizeOf(b)
	return n > 0 && n == len(b)
}

// IsCCNx tells the wire of a packet that is not empty.
func IsCCNx(p *traffic.Packet) bool { return p.Bytes[0] == ccnxVersion }

// IsInterest reports whether p is an Interest of either wire, and no refusal.
func IsInterest(p *traffic.Packet) bool {
	if p.Refused != 0 || len(p.Bytes) <= ccnxTypeAt {
		return false
	}
	return p.Bytes[0] == ndnInterest || IsCCNx(p) && p.Bytes[ccnxTypeAt] == ccnxInterest
}

// A Frame is Head followed by Body, which need not be copied together.
type Frame struct{ Head, Body []byte }

// Size returns the length of the frame.
func (f *Frame) Size() int { return len(f.Head) + len(f.Body) }

// TotalSize returns the length of all the frames.
func TotalSize(frames []Frame) (n int) {
	for i := range frames {
		n += frames[i].Size()
	}
	return n
}

// Append appends a copy of the frame to dst.
func (f *Frame) Append(dst []byte) []byte { return append(append(dst, f.Head...), f.Body...) }

// AppendPieces appends the bytes of frames to dst, in as few slices as can be had
// without copying.
func AppendPieces(dst [][]byte, frames []Frame) [][]byte {
	first := len(dst)
	add := func(b []byte) {
		last := len(dst) - 1
		switch {
		case len(b) == 0:
		case last >= first && adjoin(dst[last], b):
			dst[last] = dst[last][:len(dst[last])+len(b)]
		default:
			dst = append(dst, b)
		}
	}
	for i := range frames {
		add(frames[i].Head)
		add(frames[i].Body)
	}
	return dst
}

// adjoin reports whether b, which is not empty, directly follows a in the same array.
func adjoin(a, b []byte) bool { return cap(a)-len(a) >= len(b) && &a[:len(a)+1][len(a)] == &b[0] }
