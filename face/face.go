package face

import (
	"context"

	"github.com/flic-icn/flic/icn"
)

// A Packet is an Interest or Data of either wire, with what the link says
// about it.
type Packet struct {
	// Bytes is the whole network-layer packet. A received one is never empty;
	// sending an empty one sends NDNLPv2's idle packet.
	Bytes []byte
	// Token is an NDNLPv2 PIT token, which an answer must echo.
	Token []byte
	// Refused, if not zero, makes this a Nack or InterestReturn. Bytes is
	// then the Interest that is sent back, encoded as an Interest.
	Refused icn.Reason
	// Marked is NDNLPv2's CongestionMark.
	Marked bool
}

func (p *Packet) isInterest() bool {
	b := p.Bytes
	return p.Refused == 0 && len(b) > ccnxTypeAt && (b[0] == ndnInterest || b[0] == ccnxVersion && b[ccnxTypeAt] == ccnxInterest)
}

// A Face is a link to one peer. One goroutine may receive while others send.
type Face interface {
	// Receive waits for at least one packet, and returns all that are ready.
	// The slice and the bytes it refers to are valid until the next call.
	// What cannot be decoded is counted and dropped. After an error the face
	// is of no more use.
	Receive() ([]Packet, error)
	// Send sends the packets in order and keeps no reference to them.
	Send([]Packet) error
	// Reliable reports whether the transport retransmits and controls
	// congestion by itself.
	Reliable() bool
	// Close releases the face and ends any Receive or Send in progress.
	Close() error
}

// A Handler answers the packets that arrive at a listener. Each goroutine
// that serves has a Handler of its own.
type Handler interface {
	// Answer appends to replies the answers to a batch from one peer. They
	// may alias the batch, and stay valid until the next call of any method.
	Answer(replies, batch []Packet) []Packet
	// Idle says that the replies have been sent and nothing more is waiting.
	Idle()
	// Close says that the goroutine is done.
	Close()
}

// A Deferrer is a Handler that may leave some packets of a batch for later, so
// that answers which are slow to find do not hold up the others.
type Deferrer interface {
	Handler
	// Deferred is called after each Answer, and returns nil if that left nothing.
	// Otherwise the result is run on a goroutine of its own, and ctx ends before
	// Close. Send goes to the batch's peer, and keeps no reference to the replies.
	Deferred() func(ctx context.Context, send func(replies []Packet))
}
