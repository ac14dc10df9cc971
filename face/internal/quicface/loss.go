package quicface

import (
	"fmt"
	"math"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// lossInterval is how often a dialled QUIC face looks at its losses.
const lossInterval = time.Second

// A lossWatcher is a dialled QUIC face that says, once, if loss is what sets its
// rate. QUIC takes every loss for congestion, which a fetch over UDP does not.
type lossWatcher struct {
	traffic.Face
	e     endpoint.Endpoint
	stats func() quic.ConnectionStats
	warn  func(error) // nil once it has been called

	at       time.Time // of the last look
	received uint64    // bytes, by then
}

func (f *lossWatcher) Receive() ([]traffic.Packet, error) {
	batch, err := f.Face.Receive()
	if f.warn != nil {
		f.look(time.Now())
	}
	return batch, err
}

func (f *lossWatcher) look(now time.Time) {
	span := now.Sub(f.at)
	if span < lossInterval {
		return
	}
	s := f.stats()
	rate := float64(s.BytesReceived-f.received) / span.Seconds()
	f.at, f.received = now, s.BytesReceived
	if heldBackByLoss(&s, rate) {
		f.warn(fmt.Errorf("the path to %s loses packets, which holds QUIC back; udp:// would be faster, if the source offers it", f.e))
		f.warn = nil
	}
}

// heldBackByLoss reports whether a rate, in bytes a second, is about what a sender
// that halves its window at every loss can reach. This end sees only the loss of
// its own packets. They are too few to fill the path, so it is not their doing, and
// what comes the other way is likely to fare no better.
func heldBackByLoss(s *quic.ConnectionStats, rate float64) bool {
	const (
		enoughLosses = 3
		packetSize   = 1200
		// Most of what is sent is acknowledgements, whose loss goes uncounted.
		leeway = 5
	)
	if s.PacketsLost < enoughLosses || s.MinRTT < time.Millisecond {
		return false
	}
	loss := float64(s.PacketsLost) / float64(s.PacketsSent)
	return leeway*rate > packetSize/(s.SmoothedRTT.Seconds()*math.Sqrt(loss))
}
