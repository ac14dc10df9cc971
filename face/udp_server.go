package face

import (
	"cmp"
	"context"
	"net"
	"time"
)

// A udpServer answers every peer of one socket. It keeps nothing for a peer
// but its waiting and partial packets, and its place in the meter.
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
	var waiting backlog
	for {
		limits := s.limits.Load()
		d.fragments.limit = limits.MaxReassemblies
		if err := s.gather(d, &waiting); err != nil {
			return err
		}
		l := waiting.first
		if l == nil {
			continue
		}
		replies, rest := a.answer(l.packets())
		n := m.admit(limits, l.from.addr.Addr(), replies, time.Now())
		s.counters.drop(dropRate, len(replies)-n)
		e.encode(replies[:n], min(s.mtu, cmp.Or(l.mtu, s.mtu)), 0)
		// What cannot reach one peer is no reason to stop serving the others.
		unsent, _ := s.socket.write(e, l.from)
		e.reset()
		s.counters.drop(dropUnsent, unsent)
		s.counters.sent(replies[:n])
		if waiting.served(len(l.packets()) - len(rest)); waiting.first == nil {
			a.idle()
		}
	}
}

// readsPerTurn lets the socket be emptied faster than a crowd fills it, and yet
// keeps a flood from stopping the answers.
const readsPerTurn = 8

// gather moves what has arrived into the backlog, and waits only if that is empty.
func (s *udpServer) gather(d *decoder, waiting *backlog) error {
	for range readsPerTurn {
		trains, more, err := s.socket.poll(waiting.first == nil)
		for len(trains) > 0 {
			from := trains[0].from
			for d.reset(); len(trains) > 0 && trains[0].from == from; trains = trains[1:] {
				d.datagrams(trains[0].bytes, trains[0].size, from.addr)
			}
			s.counters.received(d.packets)
			s.counters.drop(dropOverflow, len(d.packets)-waiting.add(from, d.asked, d.packets))
		}
		if !more || err != nil {
			return err
		}
	}
	return nil
}
