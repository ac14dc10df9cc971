// Package relay is a bad network for tests: a UDP proxy on loopback that
// limits, delays, drops, reorders, duplicates and damages datagrams. All its
// clients share one bottleneck in each direction.
package relay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

// socketBuffer is asked for so that the relay drops only what it means to.
const socketBuffer = 4 << 20

// A Relay passes datagrams between its clients and one target.
type Relay struct {
	front    *net.UDPConn
	target   *net.UDPAddr
	up, down *pump
	done     chan struct{}
	close    func() error
	wg       sync.WaitGroup
}

// A client has its own socket to the target, which can thus tell them apart.
type client struct {
	addr netip.AddrPort
	conn *net.UDPConn
}

// Start listens on a free port of 127.0.0.1, and relays to target, a host:port.
func Start(target string, p Path) (*Relay, error) {
	if p.Rate < 0 || min(p.Delay, p.Queue, p.ReorderDelay) < 0 || p.MTU < 0 ||
		min(p.Loss, p.Reorder, p.Duplicate, p.Corrupt) < 0 || max(p.Loss, p.Reorder, p.Duplicate, p.Corrupt) > 1 {
		return nil, fmt.Errorf("relay: %+v has a negative field or a chance above 1", p)
	}
	addr, err := net.ResolveUDPAddr("udp", target)
	if err != nil {
		return nil, fmt.Errorf("relay: %w", err)
	}
	front, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, fmt.Errorf("relay: %w", err)
	}
	_ = front.SetReadBuffer(socketBuffer) // the default will do for most tests
	r := &Relay{front: front, target: addr, up: newPump(p, 1), down: newPump(p, 2), done: make(chan struct{})}
	r.close = sync.OnceValue(func() error {
		close(r.done)
		defer r.wg.Wait()
		return front.Close()
	})
	r.wg.Go(r.readClients)
	// A datagram that cannot be written is one more that the network lost.
	r.wg.Go(func() { r.up.run(r.done, func(d datagram) { _, _ = d.client.conn.Write(d.bytes) }) })
	r.wg.Go(func() {
		r.down.run(r.done, func(d datagram) { _, _ = front.WriteToUDPAddrPort(d.bytes, d.client.addr) })
	})
	return r, nil
}

// Addr returns the host:port that clients send to.
func (r *Relay) Addr() string { return r.front.LocalAddr().String() }

// Counts returns what became of the datagrams to and from the target.
func (r *Relay) Counts() (up, down Counts) { return r.up.snapshot(), r.down.snapshot() }

// Close drops what is in transit, and waits for the relay's goroutines.
func (r *Relay) Close() error { return r.close() }

func (r *Relay) readClients() {
	clients := map[netip.AddrPort]*client{}
	defer func() {
		for _, c := range clients {
			_ = c.conn.Close()
		}
	}()
	buf := make([]byte, 1<<16)
	for {
		n, from, err := r.front.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		c := clients[from]
		if c == nil {
			conn, err := net.DialUDP("udp", nil, r.target)
			if err != nil {
				continue
			}
			_ = conn.SetReadBuffer(socketBuffer)
			c = &client{from, conn}
			clients[from] = c
			r.wg.Go(func() { r.readTarget(c) })
		}
		r.up.put(buf[:n], c)
	}
}

func (r *Relay) readTarget(c *client) {
	buf := make([]byte, 1<<16)
	for {
		// Other errors say that the target is down, which clients see as silence.
		if n, err := c.conn.Read(buf); err == nil {
			r.down.put(buf[:n], c)
		} else if errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

// A pump drives a lane in real time.
type pump struct {
	mu     sync.Mutex
	lane   *lane
	sooner chan struct{} // the next datagram is due earlier than it was
}

func newPump(p Path, stream uint64) *pump {
	return &pump{lane: newLane(p, stream), sooner: make(chan struct{}, 1)}
}

func (p *pump) put(b []byte, c *client) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.next()
	p.lane.enter(time.Now(), b, c)
	if !p.next().Equal(before) {
		select {
		case p.sooner <- struct{}{}:
		default:
		}
	}
}

// next returns when the first datagram is due, or the zero Time.
func (p *pump) next() time.Time {
	if len(p.lane.transit) == 0 {
		return time.Time{}
	}
	return p.lane.transit[0].due
}

func (p *pump) snapshot() Counts {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.lane.counts
}

func (p *pump) run(done <-chan struct{}, write func(datagram)) {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	var due []datagram
	for {
		select {
		case <-done:
			return
		case <-p.sooner:
		case <-timer.C:
		}
		p.mu.Lock()
		due = p.lane.leave(due[:0], time.Now())
		next := p.next()
		p.mu.Unlock()
		for _, d := range due {
			write(d)
		}
		if !next.IsZero() {
			timer.Reset(time.Until(next))
		}
	}
}
