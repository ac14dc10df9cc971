// Package traffic holds what all transports share: the packets that cross a face, the
// contract of a face, and counters. Package face exports them.
package traffic

import (
	"github.com/flic-icn/flic/icn"
)

// A Packet is an Interest or Data of either wire, with what the link layer
// says about it.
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

// A Face carries packets to and from one peer. One goroutine may receive while others send.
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
