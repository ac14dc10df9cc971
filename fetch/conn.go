package fetch

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
)

const (
	minRedial, maxRedial = 10 * time.Millisecond, 250 * time.Millisecond
	// maxInbox and maxOutbox bound the bytes that wait at a conn. No window is
	// so large: only a flood or a peer that does not read can reach them.
	maxInbox, maxOutbox = 2 * congestion.MaxBytes, 2 << 20
	// arrivalSize is about what an arrival costs beside its packet.
	arrivalSize = 64
)

// A dialled face may have these methods besides those of a face.Face. Package face
// gives their contracts, and does not export them, since only a fetcher has a use
// for them.
type (
	// A nonblocking face can be used without waiting for the peer.
	nonblocking interface {
		Poll() []face.Packet
		TrySend([]face.Packet) bool
	}
	// A buffered face loses what arrives while so many bytes are waiting.
	buffered interface{ Buffer() int }
)

// A conn keeps a face to one source open. Its goroutines do all that can block,
// and record when packets arrive whether or not any caller is in Wait.
type conn struct {
	uri   string
	dial  DialFunc
	clock clock

	// These are the Fetcher's.
	wakeDriver   chan<- struct{} // told of arrivals and changes of status
	readsInPlace *atomic.Bool

	needed     chan struct{} // is nil unless the conn is a fallback's, which waits for it
	wakeSender chan struct{} // told of Interests in the outbox
	resume     chan batch    // given what the driver has left of the batch that was offered

	mu         sync.Mutex
	status     connStatus
	inbox      []arrival
	inboxBytes int
	offered    batch // which came after all of inbox
	buffers    buffers
	outbox     interests
	sending    bool                    // Interests taken from the outbox are still being sent
	face       nonblocking             // the present face, or nil if it may block
	closeFace  context.CancelCauseFunc // ends the present face
}

type connStatus struct {
	faces     int // how many have been opened
	up        bool
	reliable  bool
	archive   Archive   // the last face, if it is one
	spaceable spaceable // likewise
	buffer    int       // the bytes that its socket holds, or 0 if that is no limit
	err       error     // why the last face or dial failed, until a packet arrives
	failures  int       // of faces and dials, since a packet last arrived
	final     bool      // dialling again would not help
}

// An arrival is a packet that a face has received.
type arrival struct {
	bytes   []byte
	at      time.Duration
	refused icn.Reason
	marked  bool
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// take returns what has arrived since the last call: the packets that were copied, and
// then any batch on offer. It reuses old, the copies from that call, and their buffers.
func (c *conn) take(old []arrival) ([]arrival, batch, connStatus) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range old {
		c.buffers.put(old[i].bytes)
		old[i].bytes = nil
	}
	copied, offered := c.inbox, c.offered
	c.inbox, c.inboxBytes, c.offered = old[:0], 0, batch{}
	return copied, offered, c.status
}

var errRedial = errors.New("the face is being replaced")

// redial replaces a face that seems to work but brings nothing.
func (c *conn) redial() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closeFace(errRedial)
}

// keepOpen dials, and dials again, until ctx ends.
func (c *conn) keepOpen(ctx context.Context) {
	if c.needed != nil {
		select {
		case <-c.needed:
		case <-ctx.Done():
			return
		}
	}
	for pause := minRedial; ; pause = min(2*pause, maxRedial) {
		f, err := c.dial(ctx, c.uri)
		final := errors.Is(err, flic.ErrInvalid) || errors.Is(err, flic.ErrVerify)
		if err == nil {
			err = c.use(ctx, f)
		}
		if errors.Is(err, errRedial) {
			err = nil
		}
		c.mu.Lock()
		if c.status.err == nil {
			pause = minRedial
		}
		if err != nil {
			c.status.failures++
		}
		c.status.up, c.status.err, c.status.final = false, err, final
		c.mu.Unlock()
		signal(c.wakeDriver)
		if final {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// use sends and receives on f until it fails or ctx ends, and closes it.
func (c *conn) use(ctx context.Context, f face.Face) error {
	faceCtx, closeFace := context.WithCancelCause(ctx)
	c.mu.Lock()
	c.closeFace = closeFace
	c.status.faces++
	c.status.up, c.status.reliable = true, f.Reliable()
	c.face, _ = f.(nonblocking)
	c.status.spaceable, _ = f.(spaceable)
	c.status.archive, _ = f.(Archive)
	if buffered, ok := f.(buffered); ok {
		c.status.buffer = buffered.Buffer()
	}
	c.outbox.reset()
	c.mu.Unlock()
	signal(c.wakeDriver)

	var wg sync.WaitGroup
	wg.Go(func() { closeFace(c.send(faceCtx, f)) })
	// The driver may still be reading a batch when the face fails, and must be waited for.
	wg.Go(func() { closeFace(c.receive(ctx, f)) })
	<-faceCtx.Done()
	_ = f.Close() // nothing that was sent is still wanted
	wg.Wait()
	return context.Cause(faceCtx)
}

// receive passes on what f receives, until that fails or ctx ends.
func (c *conn) receive(ctx context.Context, f face.Face) error {
	pollable, _ := f.(nonblocking)
	for {
		packets, err := f.Receive()
		if err != nil {
			return err
		}
		rest := c.offer(ctx, batch{packets, c.clock.now(), pollable})
		if ctx.Err() != nil {
			return context.Cause(ctx) // another Receive would overwrite answers that are in use
		}
		for part := range slices.Chunk(rest.packets, 256) {
			c.deliver(part, rest.at)
		}
	}
}

// deliver copies packets to the inbox, unless that is full.
func (c *conn) deliver(packets []face.Packet, at time.Duration) {
	c.mu.Lock()
	c.heard()
	for i := 0; i < len(packets) && c.inboxBytes < maxInbox; i++ {
		p := &packets[i]
		bytes := copyPacket(c.buffers.get(), p.Bytes)
		c.inbox = append(c.inbox, arrival{bytes, at, p.Refused, p.Marked})
		c.inboxBytes += cap(bytes) + arrivalSize
	}
	c.mu.Unlock()
	signal(c.wakeDriver)
}

// heard records that the face works. The caller holds c.mu.
func (c *conn) heard() { c.status.err, c.status.failures = nil, 0 }
