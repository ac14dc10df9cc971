package face

import (
	"cmp"
	"context"
	"net"
	"time"
)

// A udpServer answers every peer of one socket. It keeps nothing for a peer
// but its partial packets and its place in the meter.
type udpServer struct {
	*guard
	socket *socket
	mtu    int
}

func listenUDP(ctx context.Context, e endpoint, g *guard) (server, error) {
	conn, err := new(net.ListenConfig).ListenPacket(ctx, e.network("udp"), e.address())
	if err != nil {
		return nil, err
	}
	s, err := newSocket(conn.(*net.UDPConn))
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return &udpServer{g, s, cmp.Or(e.mtu, defaultMTU)}, nil
}

func (s *udpServer) Addr() net.Addr { return s.socket.conn.LocalAddr() }
func (s *udpServer) Close() error   { return s.socket.conn.Close() }

func (s *udpServer) serve(_ context.Context, newHandler func() Handler) error {
	a := answerer{handler: newHandler()}
	defer a.handler.Close()
	d, e, m := newDecoder(0, s.counters), newEncoder(), newMeter(time.Now())
	for {
		trains, err := s.socket.read()
		if err != nil {
			return err
		}
		limits := s.limits.Load()
		d.fragments.limit = limits.MaxReassemblies
		for len(trains) > 0 {
			from := trains[0].from
			for d.reset(); len(trains) > 0 && trains[0].from == from; trains = trains[1:] {
				d.datagrams(trains[0].bytes, trains[0].size, from.addr)
			}
			s.counters.received(d.packets)
			for batch := d.packets; len(batch) > 0; {
				var replies []Packet
				replies, batch = a.answer(batch)
				n := m.admit(limits, from.addr.Addr(), replies, time.Now())
				s.counters.drop(dropRate, len(replies)-n)
				e.encode(replies[:n], min(s.mtu, cmp.Or(d.asked, s.mtu)), 0)
				// What cannot reach one peer is no reason to stop serving the others.
				unsent, _ := s.socket.write(e, from)
				e.reset()
				s.counters.drop(dropUnsent, unsent)
				s.counters.sent(replies[:n])
			}
		}
		a.idle()
	}
}
