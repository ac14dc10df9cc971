// Package udp carries a frame in each UDP datagram. A dialled face finds a size of
// datagram that fits the path, and proves its address. A [Server] answers its peers in
// turn, and limits the replies to those whose address may be forged.
package udp

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
)

// askInterval is how often a face that has no proof of its address asks for one, once its
// peer has answered without. A peer that is not ours, or that needs none, never sends it.
const askInterval = 100 * time.Millisecond

// A Face is a dialled face. Package fetch looks for the methods that it adds.
type Face interface {
	traffic.Face
	// Poll stands for a call of Receive, but returns nothing rather than wait. It
	// leaves any error for the next Receive.
	Poll() []traffic.Packet
	// TrySend stands for a call of Send, but never waits for the peer. If it returns
	// false, the caller must give the batch to Send, which waits or reports the error.
	TrySend([]traffic.Packet) bool
	// Buffer returns about how many bytes of packets can wait for Receive. Any more
	// are lost.
	Buffer() int
	// Arrivals returns what has come since the last call: the bytes of all datagrams, and
	// how many packets are whole and how many lack fragments. A packet that an earlier
	// call counted as broken is taken off that count when the rest of it comes.
	Arrivals() (bytes, whole, broken int)
	// Space has each Interest ask that the datagrams of the answers leave evenly, at so
	// many bytes a second, or at once if that is 0. It reports whether the peer has said
	// that it complies, as only a listener of ours does. The face then puts tokens of its
	// own on NDN Interests, so that a repeated one draws only the fragments that are missing.
	Space(rate int) (granted bool)
}

// A socketFace is a Face to one address.
type socketFace struct {
	socket   *socket.Socket
	counters *traffic.Counters
	closed   sync.Once
	limited  func(rate uint64) // nil once it has been called
	err      error             // of the socket

	decoding sync.Mutex // held to change the decoder, since Send asks it for tokens
	decoder  *frame.Decoder

	sending sync.Mutex
	encoder *frame.Encoder

	spacing atomic.Int64 // to ask for
	spaced  atomic.Bool  // the peer has granted it

	mu      sync.Mutex // for what Receive learns and Send uses
	path    pathSize
	proof   uint64
	heard   bool // a packet has come
	askAt   time.Time
	arrived struct{ bytes, whole, broken int }
}

// Dial returns a face to whichever of e's addresses answers. It sends nothing. Warn, if
// set, is told once if the peer says that it holds the face to a rate.
func Dial(ctx context.Context, e endpoint.Endpoint, c *traffic.Counters, warn func(error)) (Face, error) {
	addrs, err := e.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	var faces []*socketFace
	for _, addr := range addrs {
		s, failure := socket.Dial(addr)
		if failure == nil {
			faces = append(faces, newSocketFace(s, e, c, warn))
		}
		err = cmp.Or(err, failure)
	}
	switch len(faces) {
	case 0:
		return nil, err
	case 1:
		return faces[0], nil
	}
	return &eitherFace{all: faces, left: slices.Clone(faces)}, nil
}

func newSocketFace(s *socket.Socket, e endpoint.Endpoint, c *traffic.Counters, warn func(error)) *socketFace {
	c.Opened()
	f := &socketFace{
		socket: s, counters: c, path: newPathSize(e.MTU, s.RoutePayload()),
		decoder: frame.NewDecoder(serving.DefaultMaxReassemblies, c), encoder: frame.NewEncoder(),
	}
	if warn != nil {
		f.limited = func(rate uint64) {
			warn(fail.AvoidRate.For(fmt.Errorf("%s holds its UDP replies to %s, and drops the rest", e, units.FormatRate(int64(min(rate, math.MaxInt64))))))
		}
	}
	return f
}

func (f *socketFace) Reliable() bool                      { return false }
func (f *socketFace) Buffer() int                         { return f.socket.Buffer() }
func (f *socketFace) Poll() []traffic.Packet              { return f.read(false) }
func (f *socketFace) TrySend(batch []traffic.Packet) bool { return f.Send(batch) == nil }

func (f *socketFace) Space(rate int) bool {
	f.spacing.Store(int64(rate))
	return f.spaced.Load()
}

func (f *socketFace) Arrivals() (bytes, whole, broken int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	a := f.arrived
	f.arrived.bytes, f.arrived.whole, f.arrived.broken = 0, 0, 0
	return a.bytes, a.whole, a.broken
}

func (f *socketFace) Close() (err error) {
	f.closed.Do(func() {
		err = f.socket.Close()
		f.counters.Closed()
	})
	return err
}

func (f *socketFace) Receive() ([]traffic.Packet, error) {
	for f.err == nil {
		batch := f.read(true)
		if len(batch) > 0 {
			return batch, nil
		}
	}
	return nil, f.err
}

func (f *socketFace) read(wait bool) []traffic.Packet {
	f.decoding.Lock()
	f.decoder.Reset()
	f.decoding.Unlock()
	trains, _, err := f.socket.Read(wait)
	if err != nil {
		f.err = err
		return nil
	}
	largest, total := 0, 0
	f.decoding.Lock()
	for _, t := range trains {
		largest, total = max(largest, t.Size), total+len(t.Bytes)
		f.decoder.DecodeTrain(t.Bytes, t.Size, netip.AddrPort{})
	}
	f.decoding.Unlock()
	batch := f.decoder.Packets
	f.learn(largest, total)
	f.counters.Received(batch)
	if len(f.decoder.Returned) > 0 {
		f.err = f.Send(f.decoder.Returned)
	}
	return batch
}

// learn acts on what the datagrams just decoded show of the path, and on what the peer says.
func (f *socketFace) learn(largest, total int) {
	batch, told := f.decoder.Packets, &f.decoder.Told
	if told.Spacing != 0 {
		f.spaced.Store(true)
	}
	if told.Rate != 0 && f.limited != nil {
		f.limited(told.Rate)
		f.limited = nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.path.received(largest, slices.ContainsFunc(batch, func(p traffic.Packet) bool { return p.Refused == 0 }))
	f.arrived.bytes += total
	f.arrived.whole += len(batch)
	f.arrived.broken += f.decoder.Unfinished()
	f.heard = f.heard || len(batch) > 0
	if told.Proof != 0 {
		f.proof = told.Proof
	}
}

func (f *socketFace) Send(batch []traffic.Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.encoder.Reset()
	rest := batch
	how := frame.Options{NDNMTU: f.path.limit}
	if len(batch) > 0 && frame.IsInterest(&batch[0]) {
		first := how
		first.Extension, how.Extension = f.extensions(time.Now())
		if first.Extension.Spacing > 0 && f.spaced.Load() {
			batch = f.resuming(batch, int(first.Extension.MTU))
		}
		f.encoder.Encode(batch[:1], first)
		rest = batch[1:]
	}
	f.encoder.Encode(rest, how)
	unsent, err := f.socket.Write(f.encoder.Frames, socket.Peer{})
	if err != nil {
		return err
	}
	f.counters.Drop(traffic.Unsent, unsent)
	f.counters.Sent(batch)
	return nil
}

// resuming returns a copy of batch whose NDN Interests ask only for fragments that have not come.
func (f *socketFace) resuming(batch []traffic.Packet, mtu int) []traffic.Packet {
	f.decoding.Lock()
	defer f.decoding.Unlock()
	batch = slices.Clone(batch)
	for i := range batch {
		p := &batch[i]
		if frame.IsInterest(p) && !frame.IsCCNx(p) {
			p.Token = f.decoder.ResumingToken(p, mtu)
		}
	}
	return batch
}

// extensions returns what the first Interest of a batch says, and what the others do.
func (f *socketFace) extensions(now time.Time) (first, others frame.Extension) {
	f.mu.Lock()
	defer f.mu.Unlock()
	size, probe := f.path.ask(now)
	others = frame.Extension{Spacing: uint64(f.spacing.Load()), Proof: f.proof, MTU: uint64(size)}
	if f.proof == 0 && !f.heard {
		others.Proof = frame.AskForProof
	}
	first = others
	first.Probe = uint64(probe)
	if f.proof == 0 && !now.Before(f.askAt) {
		first.Proof, f.askAt = frame.AskForProof, now.Add(askInterval)
	}
	return first, others
}
