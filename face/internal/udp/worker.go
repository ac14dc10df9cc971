package udp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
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

	sending sync.Mutex // guards the encoder, the spacer, and writing to the socket
	encoder *frame.Encoder
	spacer  spacer
}

func (s *Server) newWorker(own *socket.Socket, h serving.Handler) *worker {
	w := &worker{
		Server: s, socket: own, answerer: serving.NewAnswerer(h),
		decoder: frame.NewDecoder(0, s.guard.Counters), encoder: frame.NewEncoder(), prover: newProver(s.secret),
	}
	w.spacer = spacer{write: w.write, mu: &w.sending}
	return w
}

func (w *worker) run() error {
	defer w.close()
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

func (w *worker) close() {
	w.answerer.Close()
	w.sending.Lock()
	defer w.sending.Unlock()
	w.spacer.close()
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

// enqueue deals with the decoder's packets, a stretch with the same proof at a time.
func (w *worker) enqueue(from socket.Peer) {
	packets, proofs := w.decoder.Packets, w.decoder.Proofs
	w.guard.Counters.Received(packets)
	for len(packets) > 0 {
		n := 1
		for n < len(proofs) && proofs[n] == proofs[0] {
			n++
		}
		w.admit(from, packets[:n], proofs[0])
		packets, proofs = packets[n:], proofs[n:]
	}
}

// admit puts packets that came with the given proof, or with 0, in their sender's line.
// A stranger that knows of proofs gets them back instead.
func (w *worker) admit(peer socket.Peer, packets []traffic.Packet, given uint64) {
	asked, source := &w.decoder.Asked, peer.Addr.Addr()
	from, ours := origin{peer: peer}, asked.Proof != 0
	needsProof := !exempt(w.guard.Limits(), source) || w.isStranger(from)
	current := given
	if ours && needsProof {
		current, from.proven = w.prover.check(source, given, time.Now())
	}
	stranger := w.isStranger(from)
	if stranger && ours {
		w.challenge(from, packets, current)
		return
	}
	if given != current && given != 0 {
		w.tell(from, (&frame.Extension{Proof: current}).AppendIdle(nil))
	}
	if asked.Probe != 0 && !stranger {
		w.tell(from, frame.AppendPadded(nil, max(frame.MinPadded, min(int(asked.Probe), w.mtu))))
		asked.Probe = 0
	}
	taken := w.waiting.add(from, packets)
	w.guard.Counters.Drop(traffic.Overflow, len(packets)-taken)
	if taken > 0 {
		l := w.waiting.lines[from]
		l.mtu, l.ours = int(asked.MTU), ours
		if !stranger { // or forged addresses could fill the spacer
			l.spacing = int(asked.Spacing)
		}
	}
}

// turn answers the front of a line, and returns how many packets that was.
func (w *worker) turn(l *line) int {
	replies, rest := w.answerer.Answer(l.packets())
	served := len(l.packets()) - len(rest)
	var earned *credit
	if w.isStranger(l.origin) {
		earned = creditFor(l.packets()[:served])
	}
	if w.answerer.HasDeferred() {
		w.answerer.StartDeferred(w.replier(l.sender, earned))
	}
	w.reply(l.sender, earned, replies)
	return served
}

func (w *worker) replier(to sender, earned *credit) func([]traffic.Packet) {
	return func(replies []traffic.Packet) { w.reply(to, earned, replies) }
}

// reply sends as many of the replies as the peer's rate allows, and its credit if it
// is a stranger.
func (w *worker) reply(to sender, earned *credit, replies []traffic.Packet) {
	how := frame.Options{NDNMTU: min(w.mtu, cmp.Or(to.mtu, w.mtu)), CCNxMTU: to.mtu, Resume: to.spacing > 0}
	source, limits := to.peer.Addr.Addr(), w.guard.Limits()
	if earned != nil {
		replies = w.affordable(source, earned, replies, how)
	}
	allowed := allowanceOf(limits, source, to.proven)
	n := w.meter.admit(allowed, source, replies, time.Now())
	w.send(to, replies[:n], how)

	if n < len(replies) {
		w.guard.Counters.Drop(traffic.OverRate, len(replies)-n)
		w.guard.Warn(traffic.OverRate, func() error { return fail.AllowSource.For(overRate(source, limits)) })
		// The default rate ends as soon as the proof arrives, so it is no news.
		if to.ours && limits.Rate > 0 && earned == nil {
			w.tell(to.origin, (&frame.Extension{Rate: uint64(allowed.rate)}).AppendIdle(nil))
		}
	}
}

// send sends replies, at once or through the spacer.
func (w *worker) send(to sender, replies []traffic.Packet, how frame.Options) {
	together := max(1, len(replies))
	if to.spacing > 0 {
		together = 1
	}
	w.sending.Lock()
	defer w.sending.Unlock()
	for part := range slices.Chunk(replies, together) {
		w.encoder.Encode(part, how)
		if w.spacer.send(to.peer, w.encoder.Frames, frame.TagIn(part[0].Token), to.spacing) {
			w.guard.Counters.Sent(part)
		} else {
			w.guard.Counters.Drop(traffic.Overflow, len(part))
		}
		w.encoder.Reset()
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
func (w *worker) tell(to origin, idle []byte) {
	source := to.peer.Addr.Addr()
	allowed := allowanceOf(w.guard.Limits(), source, to.proven)
	allowed.burst = max(allowed.burst, allowed.burst+frame.MaxNDNPacket) // the sum may overflow
	if w.meter.admit(allowed, source, []traffic.Packet{{Bytes: idle}}, time.Now()) > 0 {
		w.sending.Lock()
		defer w.sending.Unlock()
		w.write(to.peer, []frame.Frame{{Head: idle}})
	}
}

// write needs w.sending.
func (w *worker) write(to socket.Peer, datagrams []frame.Frame) {
	// What cannot reach one peer is no reason to stop serving the others.
	unsent, _ := w.socket.Write(datagrams, to)
	w.guard.Counters.Drop(traffic.Unsent, unsent)
}
