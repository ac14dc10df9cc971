package face

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
)

// askInterval is how often a face that has no proof of its address asks for one.
// A peer that is not ours, or that needs none, never answers.
const askInterval = 100 * time.Millisecond

// A udpFace is a connected UDP socket.
type udpFace struct {
	socket   *udp.Socket
	counters *Counters
	closed   sync.Once
	decoder  *decoder
	limited  func(rate uint64) // nil once it has been called
	err      error             // of the socket

	sending sync.Mutex
	encoder *encoder

	mu    sync.Mutex // for what Receive learns and Send uses
	path  pathSize
	proof uint64
	askAt time.Time
}

func dialUDP(ctx context.Context, e endpoint, o DialOptions) (Face, error) {
	addrs, err := resolve(ctx, e)
	if err != nil {
		return nil, err
	}
	var faces []Face
	for _, addr := range addrs {
		socket, failure := udp.Dial(addr)
		if failure == nil {
			faces = append(faces, newUDPFace(socket, e, o))
		} else if err == nil {
			err = failure
		}
	}
	switch len(faces) {
	case 0:
		return nil, err
	case 1:
		return faces[0], nil
	}
	return newEitherFace(faces), nil
}

func newUDPFace(s *udp.Socket, e endpoint, o DialOptions) *udpFace {
	o.Counters.opened(1)
	f := &udpFace{
		socket: s, counters: o.Counters, path: newPathSize(e.mtu, s.RoutePayload()),
		decoder: newDecoder(DefaultMaxReassemblies, o.Counters), encoder: newEncoder(),
	}
	if o.Warn != nil {
		f.limited = func(rate uint64) {
			o.Warn(fail.AvoidRate.For(fmt.Errorf("%s holds its UDP replies to %s, and drops the rest", e, units.FormatRate(int64(min(rate, math.MaxInt64))))))
		}
	}
	return f
}

func (f *udpFace) Reliable() bool { return false }

func (f *udpFace) Close() (err error) {
	f.closed.Do(func() {
		err = f.socket.Close()
		f.counters.opened(-1)
	})
	return err
}

func (f *udpFace) Receive() ([]Packet, error) {
	for f.err == nil {
		if batch := f.read(true); len(batch) > 0 {
			return batch, nil
		}
	}
	return nil, f.err
}

func (f *udpFace) read(wait bool) []Packet {
	f.decoder.reset()
	trains, _, err := f.socket.Read(wait)
	if err != nil {
		f.err = err
		return nil
	}
	largest := 0
	for _, t := range trains {
		largest = max(largest, t.Size)
		f.decoder.datagrams(t.Bytes, t.Size, netip.AddrPort{})
	}
	batch := f.decoder.packets
	f.learn(largest, batch, &f.decoder.told)
	f.counters.received(batch)
	return batch
}

// learn acts on what some datagrams show of the path, and on what the peer says.
func (f *udpFace) learn(largest int, batch []Packet, told *extension) {
	if told.rate != 0 && f.limited != nil {
		f.limited(told.rate)
		f.limited = nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.path.received(largest, slices.ContainsFunc(batch, func(p Packet) bool { return p.Refused == 0 }))
	if told.proof != 0 {
		f.proof = told.proof
	}
}

func (f *udpFace) Send(batch []Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.encoder.reset()
	rest := batch
	how := framing{ndnMTU: f.path.limit}
	if len(batch) > 0 && batch[0].isInterest() {
		first := how
		first.extension, how.extension = f.extensions(time.Now())
		f.encoder.encode(batch[:1], first)
		rest = batch[1:]
	}
	f.encoder.encode(rest, how)
	unsent, err := f.socket.Write(f.encoder.frames, udp.Peer{})
	if err != nil {
		return err
	}
	f.counters.drop(dropUnsent, unsent)
	f.counters.sent(batch)
	return nil
}

// extensions returns what the first Interest of a batch says, and what the others do.
func (f *udpFace) extensions(now time.Time) (first, others extension) {
	f.mu.Lock()
	defer f.mu.Unlock()
	size, probe := f.path.ask(now)
	others = extension{proof: f.proof, mtu: uint64(size)}
	first = others
	first.probe = uint64(probe)
	if f.proof == 0 && !now.Before(f.askAt) {
		first.proof, f.askAt = askForProof, now.Add(askInterval)
	}
	return first, others
}
