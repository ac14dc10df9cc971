package face

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// socketBuffer is what a UDP socket asks the system for, each way. It must
	// hold a window of replies while the receiver is off the processor.
	socketBuffer = 8 << 20
	// blackHoleDelay is how long a dialled face goes without a large datagram
	// before it suspects that the path drops them.
	blackHoleDelay = time.Second
)

// A peer is the far end of an exchange with a listening socket.
type peer struct {
	addr netip.AddrPort
	// local is the address that the peer wrote to, and so expects an answer
	// from. It is known only on a wildcard socket.
	local netip.Addr
	scope uint32 // the interface of a link-local addr
}

// A train is consecutive datagrams from one peer, all of the given size but
// the last.
type train struct {
	bytes []byte
	size  int
	from  peer
}

// A udpFace is a connected UDP socket.
type udpFace struct {
	socket   *socket
	counters *Counters
	closed   sync.Once
	mtu      int         // from the URI, or 0
	gotLarge atomic.Bool // a datagram over safeMTU has arrived
	decoder  *decoder

	sending   sync.Mutex
	encoder   *encoder
	firstSend time.Time
}

func dialUDP(ctx context.Context, e endpoint, c *Counters) (Face, error) {
	addr, err := resolveUDP(ctx, e)
	if err != nil {
		return nil, err
	}
	conn, err := net.DialUDP("udp", nil, addr)
	if err != nil {
		return nil, err
	}
	s, err := newSocket(conn)
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	c.opened(1)
	return &udpFace{socket: s, counters: c, mtu: e.mtu, decoder: newDecoder(DefaultMaxReassemblies, c), encoder: newEncoder()}, nil
}

// resolveUDP prefers IPv4, as listening on a host name does: without a
// handshake there is no trying each address in turn.
func resolveUDP(ctx context.Context, e endpoint) (*net.UDPAddr, error) {
	if _, err := netip.ParseAddr(e.host); err != nil {
		ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip"+e.family, e.host)
		if err != nil {
			return nil, err
		}
		e.host = ips[0].String()
		for _, ip := range ips {
			if ip.Unmap().Is4() {
				e.host = ip.Unmap().String()
				break
			}
		}
	}
	return net.ResolveUDPAddr("udp", e.address())
}

func (f *udpFace) Reliable() bool { return false }

func (f *udpFace) Close() (err error) {
	f.closed.Do(func() {
		err = f.socket.conn.Close()
		f.counters.opened(-1)
	})
	return err
}

func (f *udpFace) Receive() ([]Packet, error) {
	for {
		trains, err := f.socket.read()
		if err != nil {
			return nil, err
		}
		f.decoder.reset()
		for _, t := range trains {
			if t.size > safeMTU && !f.gotLarge.Load() {
				f.gotLarge.Store(true)
			}
			f.decoder.datagrams(t.bytes, t.size, netip.AddrPort{})
		}
		if batch := f.decoder.packets; len(batch) > 0 {
			f.counters.received(batch)
			return batch, nil
		}
	}
}

func (f *udpFace) Send(batch []Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.encoder.reset()
	f.encoder.encode(batch, cmp.Or(f.mtu, defaultMTU), f.ask())
	unsent, err := f.socket.write(f.encoder, peer{})
	if err != nil {
		return err
	}
	f.counters.drop(dropUnsent, unsent)
	f.counters.sent(batch)
	return nil
}

// ask returns the size of datagram to ask the peer for, or 0 to leave it be.
func (f *udpFace) ask() int {
	switch {
	case f.mtu != 0 || f.gotLarge.Load():
		return f.mtu
	case f.firstSend.IsZero():
		f.firstSend = time.Now()
	case time.Since(f.firstSend) > blackHoleDelay:
		return safeMTU
	}
	return 0
}
