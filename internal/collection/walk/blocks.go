package walk

import (
	"hash"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	blockSize = 256 << 10
	// maxWriting is how many blocks a blockWriter may have.
	maxWriting = 10
	// napTime is how long it lets blocks gather, unless it is roused.
	napTime = 500 * time.Microsecond
)

// A block is a stretch of a walk's data.
type block struct {
	data   []byte
	hashed int          // how much of data is in the output's sum
	sum    hash.Hash    // to which the writer must give the rest, or nil
	users  atomic.Int32 // besides the last
}

// spareBlocks serves all walks, so that one that waits holds little memory.
var spareBlocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

// enlarge gives b room for blockSize bytes.
func (b *block) enlarge() {
	if cap(b.data) < blockSize {
		b.data = append(spareBlocks.Get().(*[blockSize]byte)[:0], b.data...)
	}
}

// release is called by each user of b, once it is done with it.
func (b *block) release() {
	if b.users.Add(-1) < 0 && cap(b.data) == blockSize {
		spareBlocks.Put((*[blockSize]byte)(b.data[:blockSize]))
	}
}

// A blockWriter writes blocks on a goroutine, which begins with the first.
type blockWriter struct {
	w       io.Writer // may be nil
	writing int       // how many blocks the goroutine has
	err     error

	todo   chan *block
	done   chan error
	roused chan struct{}
}

// hand has b written and released. It waits only if the writer is full.
func (w *blockWriter) hand(b *block) {
	if w.todo == nil {
		w.todo, w.done, w.roused = make(chan *block, maxWriting), make(chan error, maxWriting), make(chan struct{}, 1)
		go w.work()
	}
	w.await(maxWriting-1, nil)
	w.todo <- b
	w.writing++
}

// full reports whether hand would wait.
func (w *blockWriter) full() bool { return w.writing-len(w.done) == maxWriting }

// await waits until the goroutine has at most n blocks, and reports whether that was
// before timeout, which may be nil.
func (w *blockWriter) await(n int, timeout <-chan time.Time) bool {
	for ; w.writing > n || len(w.done) > 0; w.writing-- {
		if len(w.done) == 0 {
			w.rouse()
		}
		select {
		case w.err = <-w.done:
		case <-timeout:
			return false
		}
	}
	return true
}

func (w *blockWriter) rouse() {
	select {
	case w.roused <- struct{}{}:
	default:
	}
}

func (w *blockWriter) work() {
	defer close(w.done)
	nap := time.NewTimer(napTime)
	defer nap.Stop()
	var err error
	for b := range w.todo {
		if b.sum != nil {
			b.sum.Write(b.data[b.hashed:])
		}
		if w.w != nil && err == nil {
			_, err = w.w.Write(b.data)
		}
		b.release()
		if w.done <- err; len(w.todo) > 0 {
			continue
		}
		// To be woken for each block would cost the walk a system call, and tends to
		// bring this goroutine to the walk's core.
		nap.Reset(napTime)
		select {
		case <-nap.C:
		case <-w.roused:
		}
	}
}

// stop returns once all is written, and the goroutine has ended.
func (w *blockWriter) stop() {
	if w.todo != nil {
		w.await(0, nil)
		close(w.todo)
		w.rouse()
		<-w.done
	}
}
