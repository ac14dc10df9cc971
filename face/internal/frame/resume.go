package frame

import (
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/tlv"
)

// Where a queue drops one datagram in eight, most packets of six fragments lose one, and
// so does each new copy. A dialler whose answers are spaced therefore keeps the fragments
// that it has, and asks only for the others. It says which in the Interest's PitToken,
// which every fragment of the answer echoes, so the listener has nothing to remember.

const (
	// A resuming token is a tag that stands for the packet, and then a bit for each of
	// its first 32 fragments that has arrived.
	tagSize, resumingSize = 8, 12
	// resumeTimeout is how long fragments wait for those that are asked for again.
	resumeTimeout = 8 * time.Second
)

// ResumingToken returns the token for an NDN Interest whose answer will be cut to fit mtu.
// From the first call on, d joins fragments that bear such tokens by their tags.
func (d *Decoder) ResumingToken(interest *traffic.Packet, mtu int) []byte {
	r := &d.fragments
	if !r.resumes {
		r.resumes, r.seed = true, maphash.MakeSeed()
	}
	// What is malformed has no name, and will have no answer.
	_, fields, _, _ := tlv.Variable.Next(interest.Bytes)
	_, name, _, _ := tlv.Variable.Next(fields)
	tag := maphash.Bytes(r.seed, name) + uint64(mtu)
	var arrived uint32
	if p, ok := r.partials[partialKey{id: tag, tagged: true}]; ok {
		for i, s := range p.spans {
			if s.end != 0 {
				arrived |= 1 << i
			}
		}
	}
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, tag), arrived)
}

// TagIn returns the tag of a resuming token, or 0 for any other.
func TagIn(token []byte) uint64 {
	if len(token) != resumingSize {
		return 0
	}
	return binary.BigEndian.Uint64(token)
}

// arrivedIn returns the bits of a resuming token, or 0 for any other.
func arrivedIn(token []byte) uint32 {
	if len(token) != resumingSize {
		return 0
	}
	return binary.BigEndian.Uint32(token[tagSize:])
}
