package walk

import (
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"
	"time"

	"github.com/flic-icn/flic"
)

const (
	blockSize = 256 << 10
	maxBlocks = 8
	// maxLinger is how long data waits for its block to fill.
	maxLinger = 50 * time.Millisecond
)

// An output gathers data into blocks, which a second goroutine hashes and
// writes. A block leaves only when more data follows it, or the walk has ended
// well, so a reader never gets the whole of a file whose digest is false.
type output struct {
	w   io.Writer // may be nil
	sum hash.Hash // may be nil; the goroutine's while any block is out

	block block
	since time.Time // when the last block left
	spare []block
	out   int // how many blocks the goroutine has
	err   error

	todo, done chan block
}

type block struct {
	data   []byte
	hashed int // how much of data is in the sum already
	err    error
}

func newOutput(w io.Writer) *output { return &output{w: w, since: time.Now()} }

// startHash must be called before any data is written, if hashed is ever to be.
func (o *output) startHash() {
	if o.sum == nil {
		o.sum = sha256.New()
	}
}

// hashed returns the hash of all data so far.
func (o *output) hashed() hash.Hash {
	o.drain()
	o.sum.Write(o.block.data[o.block.hashed:])
	o.block.hashed = len(o.block.data)
	return o.sum
}

func (o *output) write(data []byte) error {
	if o.w == nil && o.sum == nil {
		return nil
	}
	if size := len(o.block.data) + len(data); size > cap(o.block.data) && size > blockSize/16 {
		o.block.data = slices.Grow(o.block.data, blockSize-len(o.block.data)) // in one step
	}
	for len(o.block.data)+len(data) > blockSize {
		n := blockSize - len(o.block.data)
		o.block.data, data = append(o.block.data, data[:n]...), data[n:]
		o.flush()
	}
	o.block.data = append(o.block.data, data...)
	return o.err
}

// idle says that the walk is about to wait for more.
func (o *output) idle() {
	if len(o.block.data) > 0 && time.Since(o.since) > maxLinger {
		o.flush()
	}
}

func (o *output) flush() {
	if o.todo == nil {
		o.todo, o.done = make(chan block, maxBlocks), make(chan block, maxBlocks)
		go o.work()
	}
	o.todo <- o.block
	o.out, o.since = o.out+1, time.Now()
	for o.out == maxBlocks || len(o.done) > 0 {
		o.collect()
	}
	if n := len(o.spare); n > 0 {
		o.block, o.spare = o.spare[n-1], o.spare[:n-1]
	} else {
		o.block = block{data: make([]byte, 0, blockSize)}
	}
}

func (o *output) collect() {
	b := <-o.done
	o.out, o.err = o.out-1, b.err
	o.spare = append(o.spare, block{data: b.data[:0]})
}

func (o *output) drain() {
	for o.out > 0 {
		o.collect()
	}
}

func (o *output) work() {
	defer close(o.done)
	var err error
	for b := range o.todo {
		if o.sum != nil {
			o.sum.Write(b.data[b.hashed:])
		}
		if o.w != nil && err == nil {
			_, err = o.w.Write(b.data)
		}
		b.err = err
		o.done <- b
	}
}

// close ends the output of a walk whose result is err, and returns the result
// of both. What has been verified is written even if the rest never came.
func (o *output) close(err error) error {
	if o.todo != nil {
		o.drain()
		close(o.todo)
		<-o.done
	}
	if o.err == nil && o.w != nil && len(o.block.data) > 0 && !errors.Is(err, flic.ErrVerify) {
		_, o.err = o.w.Write(o.block.data)
	}
	if o.err != nil {
		return o.err
	}
	return err
}
