package web

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/base/task"
)

// An archive is a face to a web folder. It implements [fetch.Archive], and does all its work in
// Receive, where it answers in the order of asking.
type archive struct {
	*source
	ctx      context.Context // ends at Close
	cancel   context.CancelCauseFunc
	careful  bool // the source was doubted when this face was dialled
	advanced atomic.Bool
	wake     chan struct{} // told of each question

	mu        sync.Mutex
	interests [][]byte
	lookups   []fetch.Lookup

	// receiving is held by Receive, and guards the rest.
	receiving sync.Mutex
	queue     []fetch.Lookup // taken from lookups, and unanswered from next on
	next      int
	answers   []face.Packet
	seen      map[string]*head // by path, or nil where there is none
	signposts signposts
	transfers transfers
}

func newArchive(ctx context.Context, s *source) *archive {
	a := &archive{source: s, careful: s.doubted.Load(), wake: make(chan struct{}, 1), seen: map[string]*head{}, signposts: newSignposts()}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	return a
}

func (a *archive) Reliable() bool { return true }
func (a *archive) Doubt() bool    { return !a.doubted.Swap(true) }
func (a *archive) Advanced() bool { return a.advanced.Swap(false) }

func (a *archive) Close() error {
	a.cancel(net.ErrClosed)
	a.receiving.Lock()
	defer a.receiving.Unlock()
	a.transfers.closeAll()
	return nil
}

func (a *archive) Send(packets []face.Packet) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, p := range packets {
		a.interests = append(a.interests, bytes.Clone(p.Bytes))
	}
	task.Wake(a.wake)
	return nil
}

func (a *archive) Find(lookups []fetch.Lookup) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lookups = append(a.lookups, lookups...)
	task.Wake(a.wake)
}

// take adds the new lookups to the queue, and returns the oldest Interest, if any.
func (a *archive) take() (interest []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.next > len(a.queue)/2 {
		a.queue, a.next = append(a.queue[:0], a.queue[a.next:]...), 0
	}
	a.queue, a.lookups = append(a.queue, a.lookups...), a.lookups[:0]
	if len(a.interests) > 0 {
		interest, a.interests = a.interests[0], a.interests[1:]
	}
	return interest
}

func (a *archive) Receive() ([]face.Packet, error) {
	a.receiving.Lock()
	defer a.receiving.Unlock()
	a.answers = a.answers[:0]
	for len(a.answers) == 0 {
		err := a.work()
		if a.ctx.Err() != nil {
			return nil, context.Cause(a.ctx)
		} else if err != nil {
			a.failed(err)
			return nil, err
		}
	}
	return a.answers, nil
}

// work gathers some answers, or waits for a question.
func (a *archive) work() error {
	interest := a.take()
	switch {
	case a.ctx.Err() != nil:
		return context.Cause(a.ctx)
	case interest != nil:
		answer, err := a.answerInterest(interest)
		a.answers = append(a.answers, answer)
		return err
	case a.next < len(a.queue):
		return a.answerLookups()
	}
	select {
	case <-a.wake:
	case <-a.ctx.Done():
	}
	return nil
}

// answerLookups answers the first in the queue, and those after it that need no waiting.
// The answers lie in the transfers' buffers, which only a read from the host overwrites.
func (a *archive) answerLookups() error {
	r, err := a.locate(&a.queue[a.next].Position)
	if err != nil {
		return err
	}
	data, err := a.read(r, a.queue[a.next:])
	if err != nil {
		return err
	}
	for data != nil {
		packet, err := a.unwrap(&a.queue[a.next], r, data, a.careful)
		if err != nil {
			return err
		}
		a.answers = append(a.answers, face.Packet{Bytes: packet})
		a.succeeded()
		a.next++
		data = nil
		if a.next == len(a.queue) {
			break
		}
		var known bool
		r, known = a.signposts.find(&a.queue[a.next].Position)
		if known {
			data = a.transfers.buffered(r)
		}
	}
	return nil
}
