package fetch

import (
	"math/rand/v2"
	"net/netip"
	"net/url"
	"time"

	"github.com/flic-icn/flic/icn"
)

// canary returns a name that nobody has. Its refusal is a sign of life, and a small
// packet, which gets through where large ones are dropped.
func (f *Fetcher) canary() icn.Name { return f.wire.Profile().Keyword(nil, "flic-canary") }

// statusName returns the name under which an NDN forwarder describes itself to the
// programs on its machine. Ndnd refuses nothing, so this is its only sign of life.
func statusName() icn.Name {
	name, _ := icn.NDN.ParseName("/localhost/nfd/status/general") // it is well formed
	return name
}

// sendCanaries asks a source that has gone quiet for what would show why.
func (f *Fetcher) sendCanaries(s *source) {
	alive := f.lately(s.spokeAt)
	if !alive || s.losesLargePackets() {
		s.out.add(f.wire, &icn.Interest{Name: f.canary(), Nonce: rand.Uint32(), Lifetime: time.Second})
	}
	if !alive && f.wire.Profile().Discovery && isLocal(s.conn.uri) {
		s.out.add(f.wire, &icn.Interest{Name: statusName(), CanBePrefix: true, MustBeFresh: true, Nonce: rand.Uint32(), Lifetime: time.Second})
	}
}

// lately reports whether t, on the clock of Fetcher.waited, is set and recent.
func (f *Fetcher) lately(t time.Duration) bool { return t > 0 && f.waited-t < f.timeout/2 }

// alive reports whether anything shows that s is running.
func (f *Fetcher) alive(s *source) bool {
	// Unlike TCP's, QUIC's handshake is made by the program itself.
	u, err := url.Parse(s.conn.uri)
	greeted := err == nil && s.status.up && (u.Scheme == "quic" || u.Scheme == "https")
	// Canaries go out after half the timeout in silence, and are given time to come back.
	return greeted || s.spokeAt > 0 && f.waited-s.spokeAt < f.timeout*7/8
}

func isLocal(uri string) bool {
	u, err := url.Parse(uri)
	if err != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "unix" || ip.IsLoopback() || u.Hostname() == "localhost"
}

// safeDatagram is what every IPv6 path carries: 1280 bytes less the headers.
const safeDatagram = 1232

// losesLargePackets reports whether nothing rules that out for s.
func (s *source) losesLargePackets() bool { return !s.status.reliable && s.largest <= safeDatagram }
