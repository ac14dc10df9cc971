package udp

import (
	"fmt"
	"net/netip"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// A stranger is a public address that has not proved itself, and that the limits do not
// list. Its packets may be forged by someone who wants the replies to flood it, so it is
// sent at most so many bytes for each that it sends, as in RFC 9000 §8.1.
const maxAmplification = 3

func (s *Server) isStranger(o origin) bool {
	source := o.peer.Addr.Addr()
	return !o.proven && s.isPublic(source) && !isAllowed(s.guard.Limits(), source)
}

// isPublic reports whether the Internet may route to an address.
func isPublic(a netip.Addr) bool {
	a = a.Unmap()
	shared := netip.PrefixFrom(netip.AddrFrom4([4]byte{100, 64}), 10) // RFC 6598: inside carriers and VPNs
	return !a.IsPrivate() && !a.IsLoopback() && !a.IsLinkLocalUnicast() && !shared.Contains(a)
}

// A credit is the bytes that may still be sent in answer to some of a stranger's packets.
// What is left is forgotten, so none can be saved up for a burst.
type credit struct{ bytes int }

func creditFor(packets []traffic.Packet) *credit {
	var c credit
	for i := range packets {
		c.bytes += maxAmplification * (len(packets[i].Bytes) + len(packets[i].Token))
	}
	return &c
}

// spend takes n bytes, if there are so many.
func (c *credit) spend(n int) bool {
	if n > c.bytes {
		return false
	}
	c.bytes -= n
	return true
}

// challenge returns a stranger's Interests with the proof that they need.
func (w *worker) challenge(to origin, packets []traffic.Packet, proof uint64) {
	earned := creditFor(packets)
	for i := range packets {
		idle := frame.AppendChallenge(nil, &packets[i], proof)
		if len(idle) > min(w.mtu, frame.SafeMTU) {
			idle = (&frame.Extension{Proof: proof}).AppendIdle(nil) // the sender's own timer will repeat the Interest
		}
		if earned.spend(len(idle)) {
			w.tell(to, idle)
		}
	}
}

// affordable returns the replies that a stranger's credit pays for, with all their headers.
func (w *worker) affordable(source netip.Addr, earned *credit, replies []traffic.Packet, how frame.Options) (paid []traffic.Packet) {
	w.sending.Lock() // which also guards the credit, since deferred answers share it
	for i := range replies {
		w.encoder.Encode(replies[i:i+1], how)
		if earned.spend(frame.TotalSize(w.encoder.Frames)) {
			paid = append(paid, replies[i])
		}
		w.encoder.Reset()
	}
	w.sending.Unlock()
	if len(paid) < len(replies) {
		w.guard.Counters.Drop(traffic.Unproven, len(replies)-len(paid))
		w.guard.Warn(traffic.Unproven, func() error {
			return fail.AllowForwarder.For(fmt.Errorf("dropping UDP replies to %s: a public address that has not proved itself, "+
				"as a forwarder cannot, draws at most %d bytes for each that it sends", source.Unmap(), maxAmplification))
		})
	}
	return paid
}
