package webtransport

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/traffic"
)

const (
	// How many bytes of datagrams wait for Receive on a dialled and an accepted
	// session, counting packetCost more for each.
	dialledQueue  = 8 << 20
	acceptedQueue = 1 << 20
	packetCost    = 64

	maxReassemblies = 32
	// mtu is the size that frames are cut to fit.
	mtu = 1000
)

// A datagramSession is a WebTransport session. Close ends its other calls.
type datagramSession interface {
	Send(head, body []byte) error
	Receive() ([]byte, error)
	Close() error
}

// A sessionFace sends each frame as a datagram of a WebTransport session.
type sessionFace struct {
	session  datagramSession
	counters *traffic.Counters
	close    func() error

	queue   datagramQueue
	taken   [][]byte
	decoder *frame.Decoder

	sending sync.Mutex
	encoder *frame.Encoder
	packed  []byte // small frames that will share a datagram
	// Interests carry an extension until the peer is known to be ours, and an idle packet
	// is owed in answer to one. To a peer of ours, a CCNx packet may go in fragments, and
	// several frames in one datagram: a window of Interests, one to a datagram, would
	// overflow the queue in its QUIC connection.
	ours, owed atomic.Bool
}

func newSessionFace(s datagramSession, maxQueued int, c *traffic.Counters) *sessionFace {
	f := &sessionFace{
		session: s, counters: c,
		decoder: frame.NewDecoder(maxReassemblies, c), encoder: frame.NewEncoder(),
	}
	f.queue.limit, f.queue.changed.L = maxQueued, &f.queue.mu
	c.Opened()
	var pump sync.WaitGroup
	pump.Go(f.pump)
	f.close = sync.OnceValue(func() error {
		defer c.Closed()
		defer pump.Wait()
		return s.Close()
	})
	return f
}

// pump takes datagrams from the session as they come, since it holds only a few.
func (f *sessionFace) pump() {
	for {
		b, err := f.session.Receive()
		if err != nil {
			f.queue.end(fmt.Errorf("the WebTransport session has ended: %w", err))
			return
		}
		if !f.queue.put(b) {
			f.counters.Drop(traffic.Overflow, 1)
		}
	}
}

func (f *sessionFace) Reliable() bool { return false }
func (f *sessionFace) Close() error   { return f.close() }

func (f *sessionFace) Receive() (_ []traffic.Packet, err error) {
	for {
		if f.taken, err = f.queue.take(f.taken); err != nil {
			return nil, err
		}
		f.decoder.Reset()
		for _, b := range f.taken {
			f.decoder.DecodeJoined(b)
		}
		asked := f.decoder.Asked.MTU != 0
		if asked || f.decoder.Told.MTU != 0 {
			f.ours.Store(true)
			f.owed.CompareAndSwap(false, asked)
		}
		batch := f.decoder.Packets
		if len(batch) > 0 {
			f.counters.Received(batch)
			return batch, nil
		}
	}
}

func (f *sessionFace) Send(batch []traffic.Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	how, ours := frame.Options{NDNMTU: mtu}, f.ours.Load()
	greeting := frame.Extension{MTU: mtu}
	if !ours {
		how.Extension = greeting
	} else if f.owed.Swap(false) {
		f.packed = greeting.AppendIdle(f.packed)
	}
	for i := range batch {
		err := f.sendPacket(batch[i:i+1], how, ours)
		if isTooLarge(err) && ours {
			err = f.sendPacket(batch[i:i+1], frame.Options{CCNxMTU: mtu}, ours)
		}
		if isTooLarge(err) {
			f.counters.Drop(traffic.Unsent, 1)
		} else if err != nil {
			return err
		}
	}
	if err := f.flush(); err != nil {
		return err
	}
	f.counters.Sent(batch)
	return nil
}

// isTooLarge reports whether a frame exceeds what QUIC has found the path to carry.
func isTooLarge(err error) bool {
	_, ok := errors.AsType[*quic.DatagramTooLargeError](err)
	return ok
}

// sendPacket sends the frames of a packet. If told to pack them, it may leave
// the last for flush.
func (f *sessionFace) sendPacket(packet []traffic.Packet, how frame.Options, pack bool) error {
	defer f.encoder.Reset()
	f.encoder.Encode(packet, how)
	for _, each := range f.encoder.Frames {
		if len(f.packed)+each.Size() > mtu {
			if err := f.flush(); err != nil {
				return err
			}
		}
		if pack && each.Size() <= mtu {
			f.packed = each.Append(f.packed)
		} else if err := f.session.Send(each.Head, each.Body); err != nil {
			return err
		}
	}
	return nil
}

func (f *sessionFace) flush() (err error) {
	if len(f.packed) > 0 {
		err = f.session.Send(f.packed, nil)
	}
	f.packed = f.packed[:0]
	return err
}
