package walk

import (
	"hash"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	blockSize = 256 << 10
	// maxWriting is how many blocks may be waiting for a blockWriter, or being written.
	maxWriting = 10
	// pauseTime is how long an idle blockWriter lets blocks gather, unless it is woken.
	pauseTime = 500 * time.Microsecond
)

// A block is a piece of a walk's data.
type block struct {
	data   []byte
	buffer *[]byte      // that holds data
	hashed int          // how much of data is in the output's sum
	sum    hash.Hash    // to which the writer must give the rest, or nil
	users  atomic.Int32 // how many have yet to release it, less one
}

// A small file or a slow fetch needs no whole block, so there are smaller buffers too.
// The spare ones serve all walks, so that one that waits holds little memory.
var (
	bufferSizes  = [...]int{blockSize / 16, blockSize / 4, blockSize}
	spareBuffers [len(bufferSizes)]sync.Pool // of *[]byte
)

// reserve gives b room for size bytes in all, or else for blockSize.
func (b *block) reserve(size int) {
	size = min(size, blockSize)
	if size <= cap(b.data) {
		return
	}
	i, _ := slices.BinarySearch(bufferSizes[:], size)
	buffer, ok := spareBuffers[i].Get().(*[]byte)
	if !ok {
		buffer = new(make([]byte, 0, bufferSizes[i]))
	}
	data := append(*buffer, b.data...)
	b.free()
	b.data, b.buffer = data, buffer
}

func (b *block) free() {
	if b.buffer != nil {
		spareBuffers[slices.Index(bufferSizes[:], cap(b.data))].Put(b.buffer)
	}
}

// release is called by each user of b, once it is done with it. The last call gives
// up its memory.
func (b *block) release() {
	if b.users.Add(-1) < 0 {
		b.free()
	}
}

// A blockWriter writes blocks on a goroutine of its own, which the first block
// starts. After a write has failed, it releases the rest unwritten.
type blockWriter struct {
	w       io.Writer // may be nil
	writing int       // how many blocks the goroutine has
	err     error     // of the writes that await has seen finish

	todo  chan *block
	done  chan error // one result for each block
	woken chan struct{}
}

// submit has b written and released. It waits only if the writer is full.
func (w *blockWriter) submit(b *block) {
	if w.todo == nil {
		w.todo, w.done, w.woken = make(chan *block, maxWriting), make(chan error, maxWriting), make(chan struct{}, 1)
		go w.work()
	}
	w.await(maxWriting-1, nil)
	w.todo <- b
	w.writing++
}

// full reports whether submit would wait.
func (w *blockWriter) full() bool { return w.writing-len(w.done) == maxWriting }

// await waits until the goroutine has at most n blocks, and reports whether that was
// before timeout, which may be nil.
func (w *blockWriter) await(n int, timeout <-chan time.Time) bool {
	for ; w.writing > n || len(w.done) > 0; w.writing-- {
		if len(w.done) == 0 {
			w.wake()
		}
		select {
		case w.err = <-w.done:
		case <-timeout:
			return false
		}
	}
	return true
}

// wake ends the goroutine's pause, or else its next one.
func (w *blockWriter) wake() {
	select {
	case w.woken <- struct{}{}:
	default:
	}
}

func (w *blockWriter) work() {
	defer close(w.done)
	pause := time.NewTimer(pauseTime)
	defer pause.Stop()
	var err error
	for b := range w.todo {
		if b.sum != nil {
			b.sum.Write(b.data[b.hashed:])
		}
		if w.w != nil && err == nil {
			_, err = w.w.Write(b.data)
		}
		b.release()
		w.done <- err
		if len(w.todo) > 0 {
			continue
		}
		// To be woken for each block would cost the walk a system call, and tends to
		// bring this goroutine to the walk's core. The pause gains up to 5% over UDP.
		pause.Reset(pauseTime)
		select {
		case <-pause.C:
		case <-w.woken:
		}
	}
}

// stop returns once all is written, and the goroutine has ended.
func (w *blockWriter) stop() {
	if w.todo != nil {
		w.await(0, nil)
		close(w.todo)
		w.wake()
		for range w.done { // until the goroutine closes it
		}
	}
}
