package consumer

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// A turn is held by whoever uses the sources, as they serve one walk at a time.
type turn chan struct{}

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		if ctx.Err() == nil {
			return nil
		}
		t.release()
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

func (t turn) release() { <-t }

// A treeSource is a span.Source for one caller at a time.
type treeSource struct {
	tree *walk.Tree
	size int64
}

func (t treeSource) Size() int64 { return t.size }

func (t treeSource) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	o := walk.Options{Output: w}
	for _, r := range ranges {
		o.Ranges = append(o.Ranges, walk.Range(r))
	}
	_, err := t.tree.Walk(ctx, o)
	return err
}

// A read of up to shortRead raw bytes is held in memory, and shares its turn with
// others up to sharedTurn bytes in all.
const shortRead, sharedTurn = 2 << 20, 16 << 20

// A sharedSource lets many use a source that serves one at a time. Short reads
// that wait together are fetched together, so they wait for one round trip and
// not for one each.
type sharedSource struct {
	alone span.Source
	turn  turn

	mu      sync.Mutex
	waiting []*shortRequest
}

func (s *sharedSource) Size() int64 { return s.alone.Size() }

type shortRequest struct {
	ranges []span.Range
	size   int64
	// The result is set before done is closed.
	done chan struct{}
	data [][]byte
	err  error
}

func (s *sharedSource) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	r := &shortRequest{ranges: ranges, size: totalSize(ranges), done: make(chan struct{})}
	if r.size > shortRead {
		if err := s.turn.take(ctx); err != nil {
			return err
		}
		defer s.turn.release()
		return s.alone.ReadRanges(ctx, w, ranges...)
	}
	if err := s.await(ctx, r); err != nil {
		return err
	}
	for _, b := range r.data {
		if _, err := w.Write(b); err != nil {
			return err
		}
	}
	return nil
}

// await returns when r has been served, by this caller or another.
func (s *sharedSource) await(ctx context.Context, r *shortRequest) error {
	s.mu.Lock()
	s.waiting = append(s.waiting, r)
	s.mu.Unlock()
	for {
		select {
		case <-r.done:
			return r.err
		case <-ctx.Done():
			s.remove(r)
			return context.Cause(ctx)
		case s.turn <- struct{}{}:
			select {
			case <-r.done:
			case <-ctx.Done():
			default:
				s.serve(ctx)
			}
			s.turn.release()
		}
	}
}

func (s *sharedSource) remove(requests ...*shortRequest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting = slices.DeleteFunc(s.waiting, func(r *shortRequest) bool { return slices.Contains(requests, r) })
}

// serve fetches for those that have waited longest. If ctx ends they go on waiting.
func (s *sharedSource) serve(ctx context.Context) {
	var batch []*shortRequest
	var ranges []span.Range
	var size int64
	s.mu.Lock()
	for _, r := range s.waiting {
		if size += r.size; size > sharedTurn {
			break
		}
		batch, ranges = append(batch, r), append(ranges, r.ranges...)
	}
	s.mu.Unlock()

	data, err := span.Gather(ctx, s.alone, ranges...)
	if err != nil && ctx.Err() != nil {
		return
	}
	s.remove(batch...)
	for _, r := range batch {
		if r.err = err; err == nil {
			r.data, data = data[:len(r.ranges)], data[len(r.ranges):]
		}
		close(r.done)
	}
}

// bySize keeps the long reads that run ahead of one reader from holding up the short
// ones that others are waiting for.
type bySize struct{ short, long span.Source }

func (s bySize) Size() int64 { return s.short.Size() }

func (s bySize) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	const long = 1 << 20
	if totalSize(ranges) < long {
		return s.short.ReadRanges(ctx, w, ranges...)
	}
	return s.long.ReadRanges(ctx, w, ranges...)
}

func totalSize(ranges []span.Range) (size int64) {
	for _, r := range ranges {
		size += r.To - r.From
	}
	return size
}
