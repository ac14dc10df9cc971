package face

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

const (
	// How many datagrams wait for Receive, on a dialled and an accepted session.
	dialledQueue  = 4096
	acceptedQueue = 256

	sessionReassemblies = 32
)

var errSessionEnded = errors.New("the WebTransport session has ended")

// A session is the datagram half of a WebTransport session.
type session interface {
	SendDatagram([]byte) error
	ReceiveDatagram(context.Context) ([]byte, error)
}

// A sessionFace sends each frame as a datagram of a WebTransport session.
type sessionFace struct {
	session  session
	counters *Counters
	close    func() error

	// The HTTP/3 layer drops all but a few waiting datagrams, so a goroutine
	// moves them here as they come. It sets err and then closes queue.
	queue   chan []byte
	err     error
	decoder *decoder

	sending sync.Mutex
	encoder *encoder
	frame   []byte

	// A session has no deadlines of its own, so passing one hangs up.
	hangUp          func() error
	readBy, writeBy time.Time
	late            atomic.Bool
}

// newSessionFace takes a ctx that ends with the session.
func newSessionFace(ctx context.Context, s session, hangUp func() error, queue int, c *Counters) *sessionFace {
	f := &sessionFace{
		session: s, counters: c, hangUp: sync.OnceValue(hangUp),
		queue: make(chan []byte, queue), decoder: newDecoder(sessionReassemblies, c), encoder: newEncoder(),
	}
	c.opened(1)
	ctx, stop := context.WithCancel(ctx)
	var pump sync.WaitGroup
	pump.Go(func() { f.pump(ctx) })
	f.close = sync.OnceValue(func() error {
		defer c.opened(-1)
		defer pump.Wait()
		stop()
		return f.hangUp()
	})
	return f
}

func (f *sessionFace) pump(ctx context.Context) {
	defer close(f.queue)
	for {
		var b []byte
		if b, f.err = f.session.ReceiveDatagram(ctx); f.err != nil {
			if ctx.Err() != nil {
				f.err = errSessionEnded
			}
			return
		}
		select {
		case f.queue <- b:
		default:
			f.counters.drop(dropOverflow, 1)
		}
	}
}

func (f *sessionFace) Reliable() bool { return false }
func (f *sessionFace) Close() error   { return f.close() }

func (f *sessionFace) SetReadDeadline(t time.Time) error  { f.readBy = t; return nil }
func (f *sessionFace) SetWriteDeadline(t time.Time) error { f.writeBy = t; return nil }

// watch hangs up at the deadline, if there is one, unless stop is called first.
func (f *sessionFace) watch(deadline time.Time) (stop func() bool) {
	if deadline.IsZero() {
		return func() bool { return false }
	}
	return time.AfterFunc(time.Until(deadline), func() {
		f.late.Store(true)
		_ = f.hangUp()
	}).Stop
}

func (f *sessionFace) failure(err error) error {
	if f.late.Load() {
		return os.ErrDeadlineExceeded
	}
	return err
}

func (f *sessionFace) Receive() ([]Packet, error) {
	defer f.watch(f.readBy)()
	for b := range f.queue {
		f.decoder.reset()
		f.decoder.decode(b, netip.AddrPort{})
		for range len(f.queue) {
			f.decoder.decode(<-f.queue, netip.AddrPort{})
		}
		if batch := f.decoder.packets; len(batch) > 0 {
			f.counters.received(batch)
			return batch, nil
		}
	}
	return nil, f.failure(f.err)
}

func (f *sessionFace) Send(batch []Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.watch(f.writeBy)()
	defer f.encoder.reset()
	f.encoder.encode(batch, framing{ndnMTU: webTransportMTU, ccnxMTU: webTransportMTU})
	for i := range f.encoder.frames {
		f.frame = f.encoder.frames[i].Append(f.frame[:0])
		err := f.session.SendDatagram(f.frame)
		if tooLarge := new(*quic.DatagramTooLargeError); errors.As(err, tooLarge) {
			f.counters.drop(dropUnsent, 1) // a packet too large to be cut
		} else if err != nil {
			return f.failure(err)
		}
	}
	f.counters.sent(batch)
	return nil
}
