package face

import (
	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/traffic"
)

type (
	// A Packet is an Interest or Data of either wire. Its Bytes are the whole packet. Its
	// Token is an NDNLPv2 PIT token, which an answer must echo. Refused, if not zero,
	// makes it a Nack or an InterestReturn, and Marked is NDNLPv2's CongestionMark.
	Packet = traffic.Packet
	// A Face carries packets to and from one peer: Receive returns a batch, which is
	// valid until the next call, and Send sends one. One goroutine may receive while
	// others send. Close ends both.
	Face = traffic.Face
	// A Handler answers the packets that arrive at a listener: Answer appends the replies
	// to a batch, Idle says that nothing more is waiting, and Close that nothing more
	// will come. Each goroutine that serves has a Handler of its own.
	Handler = serving.Handler
	// A Deferrer is a Handler that may leave some packets of a batch for later, so that
	// answers which are slow to find do not hold up the others.
	Deferrer = serving.Deferrer
	// Limits bound what peers can take from one listener: connections, time, and the
	// rate of UDP replies. A zero field means its default.
	Limits = serving.Limits
	// A Snapshot holds the values of Counters.
	Snapshot = traffic.Snapshot
)

// Counters total the traffic of any number of faces. The zero value is ready,
// and a nil *Counters counts nothing.
type Counters traffic.Counters

func (c *Counters) inner() *traffic.Counters { return (*traffic.Counters)(c) }

// Snapshot reads the counters.
func (c *Counters) Snapshot() Snapshot { return c.inner().Snapshot() }

// Malformed counts a packet that its receiver could not parse.
func (c *Counters) Malformed() { c.inner().Drop(traffic.Malformed, 1) }

// CheckURI returns an error, which matches flic.ErrInvalid, unless uri is a face URI.
func CheckURI(uri string) error {
	_, err := endpoint.Parse(uri)
	return err
}
