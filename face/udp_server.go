package face

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
)

// maxSockets bounds the sockets of one UDP listener, and so the cores that it uses.
const maxSockets = 8

// A udpServer answers every peer of one address. It keeps nothing for a peer
// but its waiting and partial packets, and its place in the meter.
type udpServer struct {
	*guard
	sockets []*udp.Socket
	mtu     int
	meter   *meter
	secret  []byte // behind the proofs
	closed  sync.Once
}

func listenUDP(ctx context.Context, e endpoint, g *guard) (server, error) {
	sockets, err := udp.Listen(ctx, e.network("udp"), e.address(), min(runtime.GOMAXPROCS(0), maxSockets))
	if err != nil {
		return nil, err
	}
	return &udpServer{guard: g, sockets: sockets, mtu: cmp.Or(e.mtu, defaultMTU), meter: newMeter(time.Now()), secret: []byte(rand.Text())}, nil
}

func (s *udpServer) Addr() net.Addr { return s.sockets[0].Addr() }

func (s *udpServer) Close() (err error) {
	s.closed.Do(func() {
		for _, socket := range s.sockets {
			err = errors.Join(err, socket.Close())
		}
	})
	return err
}

func (s *udpServer) serve(_ context.Context, newHandler func() Handler) error {
	workers, failed := errgroup.WithContext(context.Background())
	for _, socket := range s.sockets {
		workers.Go(func() error { return s.newWorker(socket, newHandler()).run() })
	}
	<-failed.Done()
	_ = s.Close() // the failure of one ends them all
	return workers.Wait()
}

// A udpWorker answers the peers of one of a server's sockets.
type udpWorker struct {
	*udpServer
	socket   *udp.Socket
	answerer *answerer
	decoder  *decoder
	prover   *prover
	waiting  backlog

	sending sync.Mutex // guards the encoder, and writing to the socket
	encoder *encoder
}

func (s *udpServer) newWorker(socket *udp.Socket, h Handler) *udpWorker {
	return &udpWorker{
		udpServer: s, socket: socket, answerer: newAnswerer(h),
		decoder: newDecoder(0, s.counters), encoder: newEncoder(), prover: newProver(s.secret),
	}
}

func (w *udpWorker) run() error {
	defer w.answerer.handler.Close()
	defer w.answerer.stop()
	for {
		w.decoder.fragments.limit = max(1, w.limits.Load().MaxReassemblies/len(w.sockets))
		if err := w.gather(); err != nil {
			return err
		}
		if l := w.waiting.first; l != nil {
			if w.waiting.served(w.turn(l)); w.waiting.first == nil {
				w.answerer.idle()
			}
		}
	}
}

// readsPerTurn lets the socket be emptied faster than a crowd fills it, and yet
// keeps a flood from stopping the answers.
const readsPerTurn = 8

// gather moves what has arrived into the backlog, and waits only if that is empty.
func (w *udpWorker) gather() error {
	for range readsPerTurn {
		trains, more, err := w.socket.Read(w.waiting.first == nil)
		for len(trains) > 0 {
			from := trains[0].From
			for w.decoder.reset(); len(trains) > 0 && trains[0].From == from; trains = trains[1:] {
				w.decoder.datagrams(trains[0].Bytes, trains[0].Size, from.Addr)
			}
			w.enqueue(from)
		}
		if !more || err != nil {
			return err
		}
	}
	return nil
}

// enqueue puts the decoder's packets in their sender's line.
func (w *udpWorker) enqueue(from udp.Peer) {
	packets, asked := w.decoder.packets, &w.decoder.asked
	w.counters.received(packets)
	proven := 0
	if asked.proof != 0 && w.prove(from, asked.proof) {
		proven = w.decoder.withProof
	}
	if asked.probe != 0 {
		w.tell(from, proven > 0, appendPadded(nil, max(minPadded, min(int(asked.probe), w.mtu))))
	}
	taken := w.waiting.add(from, packets)
	w.counters.drop(dropOverflow, len(packets)-taken)
	if taken > 0 {
		l := w.waiting.lines[from]
		l.mtu, l.ours = int(asked.mtu), asked.proof != 0
		l.unproven += min(taken, len(packets)-proven)
	}
}

// prove reports whether a peer has given the proof of its address, and sends it
// the current one if it lacks that and has a use for it.
func (w *udpWorker) prove(from udp.Peer, given uint64) bool {
	source := from.Addr.Addr()
	if w.limits.Load().exempt(source) {
		return false
	}
	current, ok := w.prover.check(source, given, time.Now())
	if given != current {
		w.tell(from, ok, (&extension{proof: current}).appendIdle(nil))
	}
	return ok
}

// turn answers the front of a line, and returns how many packets that was.
func (w *udpWorker) turn(l *line) int {
	replies, rest := w.answerer.answer(l.packets())
	served, peer := len(l.packets())-len(rest), l.sender
	l.unproven = max(0, l.unproven-served)
	w.answerer.startDeferred(func() func([]Packet) { return w.replier(peer) })
	w.reply(peer, replies)
	return served
}

func (w *udpWorker) replier(to sender) func([]Packet) {
	return func(replies []Packet) { w.reply(to, replies) }
}

// reply sends as many of the replies as the peer's rate allows.
func (w *udpWorker) reply(to sender, replies []Packet) {
	proven, source := to.unproven == 0, to.from.Addr.Addr()
	limits := w.limits.Load()
	allowed := limits.allowance(source, proven)
	n := w.meter.admit(allowed, source, replies, time.Now())
	w.sending.Lock()
	w.encoder.encode(replies[:n], framing{ndnMTU: min(w.mtu, cmp.Or(to.mtu, w.mtu)), ccnxMTU: to.mtu})
	w.write(to.from, w.encoder.frames)
	w.encoder.reset()
	w.sending.Unlock()
	w.counters.sent(replies[:n])

	if n < len(replies) {
		w.counters.drop(dropRate, len(replies)-n)
		w.warnOf(dropRate, func() error { return fail.AllowSource.For(overRate(source, limits)) })
		// The default rate ends as soon as the proof arrives, so it is no news.
		if to.ours && limits.Rate > 0 {
			w.tell(to.from, proven, (&extension{rate: uint64(allowed.rate)}).appendIdle(nil))
		}
	}
}

func overRate(source netip.Addr, l *Limits) error {
	if l.Rate > 0 {
		return fmt.Errorf("dropping UDP replies to %s, which draws more than the %s that is set for each source",
			source.Unmap(), units.FormatRate(l.Rate))
	}
	return fmt.Errorf("dropping UDP replies to %s, which draws more than %s and has not proved its address, as forwarders and older clients cannot",
		source.Unmap(), units.FormatRate(DefaultRate))
}

// tell sends an idle packet. It counts against the peer's allowance like any
// reply, but is not shut out by the one packet that may overdraw that.
func (w *udpWorker) tell(to udp.Peer, proven bool, idle []byte) {
	allowed := w.limits.Load().allowance(to.Addr.Addr(), proven)
	allowed.burst = max(allowed.burst, allowed.burst+maxNDNPacket) // the sum may overflow
	if w.meter.admit(allowed, to.Addr.Addr(), []Packet{{Bytes: idle}}, time.Now()) > 0 {
		w.sending.Lock()
		defer w.sending.Unlock()
		w.write(to, []udp.Datagram{{Head: idle}})
	}
}

// write needs w.sending.
func (w *udpWorker) write(to udp.Peer, datagrams []udp.Datagram) {
	// What cannot reach one peer is no reason to stop serving the others.
	unsent, _ := w.socket.Write(datagrams, to)
	w.counters.drop(dropUnsent, unsent)
}
