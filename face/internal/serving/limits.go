package serving

import (
	"cmp"
	"net/netip"
	"time"
)

// What the zero values of Limits stand for.
const (
	DefaultMaxConnections  = 1024
	DefaultIdleTimeout     = 5 * time.Minute
	DefaultWriteTimeout    = 30 * time.Second
	DefaultMaxReassemblies = 256
	DefaultRate            = 12_500_000 // 100 Mbit/s
	DefaultBurst           = 2 << 20
)

// Limits bound what peers can take from one listener. A zero field means its
// default.
type Limits struct {
	// MaxConnections is how many connections are served at once. Further ones
	// are closed as they arrive.
	MaxConnections int
	// IdleTimeout closes a connection that sends no packet for this long.
	IdleTimeout time.Duration
	// WriteTimeout closes a connection that leaves replies unread for this long.
	WriteTimeout time.Duration
	// MaxReassemblies is how many packets may be waiting for fragments on a
	// UDP listener. The oldest gives way to a new one.
	MaxReassemblies int
	// Rate is the bytes of UDP replies that a source may draw each second, and
	// Burst how many at once. A source is an IPv4 address or an IPv6 /64. A
	// negative Rate lifts the limit. Zero means DefaultRate for a source whose
	// address may be forged, and no limit for one that proves it, as a dialled
	// Face does.
	Rate, Burst int64
	// Allow lists sources that need not prove their address, and that Rate does not
	// apply to, besides loopback. Whatever the Rate, any other public address draws at
	// most three bytes for each that it sends until it has proved itself. A forwarder
	// cannot, and so must be listed.
	Allow []netip.Prefix
}

func (l Limits) withDefaults() *Limits {
	l.MaxConnections = cmp.Or(max(l.MaxConnections, 0), DefaultMaxConnections)
	l.IdleTimeout = cmp.Or(max(l.IdleTimeout, 0), DefaultIdleTimeout)
	l.WriteTimeout = cmp.Or(max(l.WriteTimeout, 0), DefaultWriteTimeout)
	l.MaxReassemblies = cmp.Or(max(l.MaxReassemblies, 0), DefaultMaxReassemblies)
	l.Burst = cmp.Or(max(l.Burst, 0), DefaultBurst)
	l.Allow = append([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}, l.Allow...)
	return &l
}
