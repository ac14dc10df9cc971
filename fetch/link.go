package fetch

import (
	"context"
	"crypto/sha512"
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
	// maxInbox and maxOutbox bound the bytes that wait at a link. No window is
	// so large: only a flood or a peer that does not read can reach them.
	maxInbox, maxOutbox = 2 * congestion.MaxBytes, 2 << 20
	// arrivalSize is about what an arrival costs beside its packet.
	arrivalSize = 128
)

// A link keeps a face to one source open. Its goroutines do all that can block,
// and hash and time what arrives whether or not the caller is in Wait.
type link struct {
	uri   string
	wire  icn.Wire
	dial  DialFunc
	clock clock
	hash  *atomic.Uint32  // the icn.HashType that answers will need, or 0
	wake  chan<- struct{} // told of arrivals and changes of status
	kick  chan struct{}   // told of Interests in the outbox
	// lending is set while the Fetcher borrows. It answers each loan on repaid.
	lending *atomic.Bool
	repaid  chan loan

	mu         sync.Mutex
	status     linkStatus
	inbox      []arrival
	inboxBytes int
	loan       loan // which came after all of inbox
	spare      [][]byte
	outbox     interests
	sending    bool                    // Interests taken from the outbox are still being sent
	face       nonblocking             // the present face, or nil if it may block
	drop       context.CancelCauseFunc // ends the present face
}

type linkStatus struct {
	faces    int // how many have been opened
	up       bool
	reliable bool
	buffer   int   // the bytes that its socket holds, or 0 if that is no limit
	err      error // why the last face or dial failed, until a packet arrives
	failures int   // of faces and dials, since a packet last arrived
	final    bool  // dialling again would not help
}

// An arrival is a packet that a face has received.
type arrival struct {
	bytes   []byte
	lent    bool // bytes are the face's, and not a copy
	at      time.Duration
	refused icn.Reason
	marked  bool
	inRun   bool         // it has continued a Run
	hash    icn.HashType // of sum, or 0
	sum     [sha512.Size]byte
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// take swaps a batch that has been dealt with for the packets that have
// arrived since, copied or lent. The link reuses the buffers that are left in the
// old one.
func (l *link) take(old []arrival) ([]arrival, loan, linkStatus) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range old {
		if cap(old[i].bytes) > 0 {
			l.spare = append(l.spare, old[i].bytes)
		}
		old[i].bytes = nil
	}
	batch, offer := l.inbox, l.loan
	l.inbox, l.inboxBytes, l.loan = old[:0], 0, loan{}
	return batch, offer, l.status
}

var errRedial = errors.New("the face is being replaced")

// redial replaces a face that seems to work but brings nothing.
func (l *link) redial() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop(errRedial)
}

// run dials, and dials again, until ctx ends.
func (l *link) run(ctx context.Context) {
	for pause := minRedial; ; pause = min(2*pause, maxRedial) {
		f, err := l.dial(ctx, l.uri)
		final := errors.Is(err, flic.ErrInvalid) || errors.Is(err, flic.ErrVerify)
		if err == nil {
			if err = l.serve(ctx, f); errors.Is(err, errRedial) {
				err = nil
			}
		}
		l.mu.Lock()
		if l.status.err == nil {
			pause = minRedial
		}
		if err != nil {
			l.status.failures++
		}
		l.status.up, l.status.err, l.status.final = false, err, final
		l.mu.Unlock()
		signal(l.wake)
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

// serve uses f until it fails or whole ends, and closes it.
func (l *link) serve(whole context.Context, f face.Face) error {
	ctx, stop := context.WithCancelCause(whole)
	l.mu.Lock()
	l.drop = stop
	l.status.faces++
	l.status.up, l.status.reliable = true, f.Reliable()
	l.face, _ = f.(nonblocking)
	if buffered, ok := f.(buffered); ok {
		l.status.buffer = buffered.Buffer()
	}
	l.outbox.reset()
	l.mu.Unlock()
	signal(l.wake)

	var wg sync.WaitGroup
	wg.Go(func() { stop(l.send(ctx, f)) })
	wg.Go(func() { stop(l.receive(whole, f)) }) // a loan outlasts the face
	<-ctx.Done()
	_ = f.Close() // nothing that was sent is still wanted
	wg.Wait()
	return context.Cause(ctx)
}

func (l *link) receive(ctx context.Context, f face.Face) error {
	var batch []arrival
	pollable, _ := f.(nonblocking)
	for {
		packets, err := f.Receive()
		if err != nil {
			return err
		}
		rest := l.lend(ctx, loan{packets, l.clock.now(), pollable})
		if ctx.Err() != nil {
			return context.Cause(ctx) // without another Receive, as the loan may be in use
		}
		for part := range slices.Chunk(rest.packets, 256) {
			batch = l.buffers(batch[:0], len(part))
			size := 0
			for i, p := range part {
				a := &batch[i]
				if cap(a.bytes) < len(p.Bytes) {
					a.bytes = make([]byte, 0, roomFor(len(p.Bytes)))
				}
				a.bytes, a.at, a.refused, a.marked = append(a.bytes, p.Bytes...), rest.at, p.Refused, p.Marked
				if t := icn.HashType(l.hash.Load()); t != 0 && p.Refused == 0 {
					a.hash = t
					t.AppendSum(a.sum[:0], l.wire.Hashed(a.bytes))
				}
				size += cap(a.bytes) + arrivalSize
			}
			l.deliver(batch, size)
		}
	}
}

// roomFor returns the size of a buffer for a packet, such that it will also do
// for the others of its file, which differ a little.
func roomFor(size int) int { return (size + 511) &^ 511 }

// buffers appends n empty arrivals to batch, with spare buffers while they last.
func (l *link) buffers(batch []arrival, n int) []arrival {
	l.mu.Lock()
	defer l.mu.Unlock()
	for range n {
		var b []byte
		if last := len(l.spare) - 1; last >= 0 {
			b, l.spare = l.spare[last][:0], l.spare[:last]
		}
		batch = append(batch, arrival{bytes: b})
	}
	return batch
}

func (l *link) deliver(batch []arrival, size int) {
	l.mu.Lock()
	l.heard()
	if l.inboxBytes < maxInbox {
		l.inbox = append(l.inbox, batch...)
		l.inboxBytes += size
	}
	l.mu.Unlock()
	signal(l.wake)
}

// heard notes that the face works. The caller holds l.mu.
func (l *link) heard() { l.status.err, l.status.failures = nil, 0 }
