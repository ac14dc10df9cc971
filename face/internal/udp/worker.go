package udp

import (
	"cmp"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
)

// A worker answers the peers of one of a server's sockets.
type worker struct {
	*Server
	socket   *socket.Socket
	answerer *serving.Answerer
	decoder  *frame.Decoder
	prover   *prover
	waiting  backlog

	sending sync.Mutex // guards the encoder, and writing to the socket
	encoder *frame.Encoder
}

func (s *Server) newWorker(own *socket.Socket, h serving.Handler) *worker {
	return &worker{
		Server: s, socket: own, answerer: serving.NewAnswerer(h),
		decoder: frame.NewDecoder(0, s.guard.Counters), encoder: frame.NewEncoder(), prover: newProver(s.secret),
	}
}

func (w *worker) run() error {
	defer w.answerer.Close()
	for {
		w.decoder.SetMaxReassemblies(max(1, w.guard.Limits().MaxReassemblies/len(w.sockets)))
		if err := w.gather(); err != nil {
			return err
		}
		if w.waiting.first == nil {
			continue
		}
		w.waiting.served(w.turn(w.waiting.first))
		if w.waiting.first == nil {
			w.answerer.Idle()
		}
	}
}

// readsPerTurn lets the socket be emptied faster than a crowd fills it, and yet
// keeps a flood from stopping the answers.
const readsPerTurn = 8

// gather moves what has arrived into the backlog, and waits only if that is empty.
func (w *worker) gather() error {
	for range readsPerTurn {
		trains, more, err := w.socket.Read(w.waiting.first == nil)
		for len(trains) > 0 {
			from := trains[0].From
			w.decoder.Reset()
			for ; len(trains) > 0 && trains[0].From == from; trains = trains[1:] {
				w.decoder.DecodeTrain(trains[0].Bytes, trains[0].Size, from.Addr)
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
func (w *worker) enqueue(from socket.Peer) {
	packets, asked := w.decoder.Packets, &w.decoder.Asked
	w.guard.Counters.Received(packets)
	proven := 0
	if asked.Proof != 0 && w.prove(from, asked.Proof) {
		proven = w.decoder.WithProof
	}
	if asked.Probe != 0 {
		w.tell(from, proven > 0, frame.AppendPadded(nil, max(frame.MinPadded, min(int(asked.Probe), w.mtu))))
	}
	taken := w.waiting.add(from, packets)
	w.guard.Counters.Drop(traffic.Overflow, len(packets)-taken)
	if taken > 0 {
		l := w.waiting.lines[from]
		l.mtu, l.ours = int(asked.MTU), asked.Proof != 0
		l.unproven += min(taken, len(packets)-proven)
	}
}

// prove reports whether a peer has given the proof of its address, and sends it
// the current one if it lacks that and has a use for it.
func (w *worker) prove(from socket.Peer, given uint64) bool {
	source := from.Addr.Addr()
	if exempt(w.guard.Limits(), source) {
		return false
	}
	current, ok := w.prover.check(source, given, time.Now())
	if given != current {
		w.tell(from, ok, (&frame.Extension{Proof: current}).AppendIdle(nil))
	}
	return ok
}

// turn answers the front of a line, and returns how many packets that was.
func (w *worker) turn(l *line) int {
	replies, rest := w.answerer.Answer(l.packets())
	served, peer := len(l.packets())-len(rest), l.sender
	l.unproven = max(0, l.unproven-served)
	if w.answerer.HasDeferred() {
		w.answerer.StartDeferred(w.replier(peer))
	}
	w.reply(peer, replies)
	return served
}

func (w *worker) replier(to sender) func([]traffic.Packet) {
	return func(replies []traffic.Packet) { w.reply(to, replies) }
}

// reply sends as many of the replies as the peer's rate allows.
func (w *worker) reply(to sender, replies []traffic.Packet) {
	proven, source := to.unproven == 0, to.from.Addr.Addr()
	limits := w.guard.Limits()
	allowed := allowanceOf(limits, source, proven)
	n := w.meter.admit(allowed, source, replies, time.Now())
	w.sending.Lock()
	w.encoder.Encode(replies[:n], frame.Options{NDNMTU: min(w.mtu, cmp.Or(to.mtu, w.mtu)), CCNxMTU: to.mtu})
	w.write(to.from, w.encoder.Frames)
	w.encoder.Reset()
	w.sending.Unlock()
	w.guard.Counters.Sent(replies[:n])

	if n < len(replies) {
		w.guard.Counters.Drop(traffic.OverRate, len(replies)-n)
		w.guard.Warn(traffic.OverRate, func() error { return fail.AllowSource.For(overRate(source, limits)) })
		// The default rate ends as soon as the proof arrives, so it is no news.
		if to.ours && limits.Rate > 0 {
			w.tell(to.from, proven, (&frame.Extension{Rate: uint64(allowed.rate)}).AppendIdle(nil))
		}
	}
}

func overRate(source netip.Addr, l *serving.Limits) error {
	if l.Rate > 0 {
		return fmt.Errorf("dropping UDP replies to %s, which draws more than the %s that is set for each source",
			source.Unmap(), units.FormatRate(l.Rate))
	}
	return fmt.Errorf("dropping UDP replies to %s, which draws more than %s and has not proved its address, as forwarders and older clients cannot",
		source.Unmap(), units.FormatRate(serving.DefaultRate))
}

// tell sends an idle packet. It counts against the peer's allowance like any
// reply, but is not shut out by the one packet that may overdraw that.
func (w *worker) tell(to socket.Peer, proven bool, idle []byte) {
	allowed := allowanceOf(w.guard.Limits(), to.Addr.Addr(), proven)
	allowed.burst = max(allowed.burst, allowed.burst+frame.MaxNDNPacket) // the sum may overflow
	if w.meter.admit(allowed, to.Addr.Addr(), []traffic.Packet{{Bytes: idle}}, time.Now()) > 0 {
		w.sending.Lock()
		defer w.sending.Unlock()
		w.write(to, []frame.Frame{{Head: idle}})
	}
}

// write needs w.sending.
func (w *worker) write(to socket.Peer, datagrams []frame.Frame) {
	// What cannot reach one peer is no reason to stop serving the others.
	unsent, _ := w.socket.Write(datagrams, to)
	w.guard.Counters.Drop(traffic.Unsent, unsent)
}
