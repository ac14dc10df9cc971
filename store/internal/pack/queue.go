package pack

import (
	"io"
	"sync"
)

// queueDepth is how many buffers may wait to be written. With fewer, the goroutine
// that fills them and the one that writes them often both sleep.
const queueDepth = 8

// spareBuffers tends to give a core the buffers that are in its own cache.
var spareBuffers = sync.Pool{New: func() any { return new([flushSize]byte) }}

// A queue writes buffers in order, in the background. After an error it writes no
// more. Its goroutines last only while there is something to write. Without it,
// publishing on CCNx takes 2 to 5% longer.
type queue struct {
	pending []*queued // oldest first
	err     error
}

type queued struct {
	err  error // of this write, or an earlier one
	done chan struct{}
}

// swap takes over buf, has it written to w, and returns an empty buffer in its place.
// If it finds that an earlier write has failed, it returns buf itself and that error.
func (q *queue) swap(w io.Writer, buf []byte) ([]byte, error) {
	q.shorten(queueDepth - 1)
	if q.err != nil {
		return buf, q.err
	}
	var before *queued
	if len(q.pending) > 0 {
		before = q.pending[len(q.pending)-1]
	}
	this := &queued{done: make(chan struct{})}
	q.pending = append(q.pending, this)
	go func() {
		defer close(this.done)
		if before != nil {
			<-before.done
			this.err = before.err
		}
		if this.err == nil {
			_, this.err = w.Write(buf)
		}
		if cap(buf) >= flushSize { // which a Writer's first may not be
			spareBuffers.Put((*[flushSize]byte)(buf[:flushSize]))
		}
	}()
	return spareBuffers.Get().(*[flushSize]byte)[:0], nil
}

// wait returns once all has been written, or given up.
func (q *queue) wait() error {
	q.shorten(0)
	return q.err
}

// shorten waits until at most n buffers are pending.
func (q *queue) shorten(n int) {
	for ; len(q.pending) > n; q.pending = q.pending[1:] {
		oldest := q.pending[0]
		<-oldest.done
		q.err = oldest.err
	}
}
