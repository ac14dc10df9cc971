package walk

import (
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

const (
	blockSize = 256 << 10
	maxBlocks = 12
	// maxLinger is how long data waits for its block to fill.
	maxLinger = 50 * time.Millisecond
	// maxStall is how long a walk that waits for its output may hold up its source.
	maxStall = 2 * time.Millisecond
	// napTime is how long the goroutine lets blocks gather, unless it is roused.
	napTime = 500 * time.Microsecond
)

// An output gathers data into blocks, which a second goroutine writes. A block
// leaves only when more data follows it, or the walk has ended well, so a reader
// never gets the whole of a file whose digest is false.
//
// Where SHA-256 has two lanes, the data is hashed beside the packets that follow
// it, and a full block stays until that is done. Elsewhere the second goroutine
// hashes it.
type output struct {
	w   io.Writer       // may be nil
	sum sha256x2.Digest // may be nil

	full, block block
	since       time.Time // when the last block was filled
	spare       [][]byte  // of blocks that were sent early
	out         int       // how many blocks the goroutine has
	err         error

	todo, done chan block
	roused     chan struct{}
}

type block struct {
	data   []byte
	hashed int       // how much of data is in the sum already
	sent   bool      // the goroutine has been given it, before it was all hashed
	sum    hash.Hash // to which the goroutine must give the rest, or nil
	err    error
}

// spareBlocks serves all walks, so that one that waits holds little memory.
var spareBlocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

func newBlock() []byte { return spareBlocks.Get().(*[blockSize]byte)[:0] }

func freeBlock(data []byte) {
	if cap(data) == blockSize {
		spareBlocks.Put((*[blockSize]byte)(data[:blockSize]))
	}
}

func newOutput(w io.Writer) *output { return &output{w: w, since: time.Now()} }

// startHash must be called before any data is written, if hashed is ever to be.
func (o *output) startHash() {
	if o.sum == nil {
		o.sum = sha256x2.New()
	}
}

// stopHash says that hashed will not be called.
func (o *output) stopHash() { o.sum = nil }

func (o *output) paired() bool { return o.sum != nil && o.sum.Paired() }

// hashed returns the hash of all data so far.
func (o *output) hashed() hash.Hash {
	if o.send(); !o.paired() {
		o.await(0)
	}
	o.catchUp(&o.block)
	return o.sum
}

func (o *output) catchUp(b *block) {
	o.sum.Write(b.data[b.hashed:])
	b.hashed = len(b.data)
}

// hashPacket returns the SHA-256 of a packet, and hashes some data beside it.
func (o *output) hashPacket(packet []byte) flic.Hash {
	if !o.paired() {
		return sha256.Sum256(packet)
	}
	b := &o.block
	if len(o.full.data) > 0 {
		b = &o.full
	}
	sum, n := o.sum.SumBeside(packet, b.data[b.hashed:])
	if b.hashed += n; len(o.full.data)-o.full.hashed < o.sum.BlockSize() {
		o.send()
	}
	return sum
}

// ready waits a little while until size bytes can be written without blocking,
// and reports whether they can.
func (o *output) ready(size int) bool {
	if len(o.block.data)+size <= blockSize {
		return true
	}
	if o.send(); o.out < maxBlocks-1 {
		return true
	}
	o.rouse()
	select {
	case b := <-o.done:
		o.collect(b)
		return true
	case <-time.After(maxStall):
		return false
	}
}

func (o *output) write(data []byte) error {
	if o.w == nil && o.sum == nil {
		return nil
	}
	if o.block.data == nil && o.todo != nil {
		o.renew()
	}
	if size := len(o.block.data) + len(data); cap(o.block.data) < blockSize && size > blockSize/16 {
		o.block.data = append(newBlock(), o.block.data...) // a small file does without
	}
	for len(o.block.data)+len(data) > blockSize {
		n := blockSize - len(o.block.data)
		o.block.data, data = append(o.block.data, data[:n]...), data[n:]
		o.flush()
		o.renew()
	}
	o.block.data = append(o.block.data, data...)
	return o.err
}

// stale reports whether data has waited long enough for its block to fill.
func (o *output) stale() bool { return len(o.block.data) > 0 && time.Since(o.since) > maxLinger }

// hurry has what there is written now. It can still be hashed beside later packets.
func (o *output) hurry() {
	if o.flush(); len(o.full.data) > 0 {
		o.full.sent = true
		o.hand(o.full)
	}
}

// flush ends the block, and waits until there is room for another.
func (o *output) flush() {
	o.send()
	o.full, o.block, o.since = o.block, block{}, time.Now()
	if !o.paired() {
		o.send()
	}
	o.await(maxBlocks - 2)
}

// renew begins a block after a flush.
func (o *output) renew() {
	if o.full.sent {
		o.send() // as its memory is about to be used again
	}
	for len(o.done) > 0 {
		o.collect(<-o.done)
	}
	if n := len(o.spare); n > 0 {
		o.block.data, o.spare = o.spare[n-1], o.spare[:n-1]
	} else {
		o.block.data = newBlock()
	}
}

// send gives the goroutine the full block, if there is one. It does not wait.
func (o *output) send() {
	switch {
	case len(o.full.data) == 0:
		return
	case o.paired():
		o.catchUp(&o.full)
	case o.sum != nil:
		o.full.sum = o.sum
	}
	if !o.full.sent {
		o.hand(o.full)
	}
	o.full = block{}
}

func (o *output) hand(b block) {
	if o.todo == nil {
		o.todo, o.done = make(chan block, maxBlocks), make(chan block, maxBlocks)
		o.roused = make(chan struct{}, 1)
		go o.work()
	}
	o.todo <- b
	o.out++
}

func (o *output) collect(b block) {
	if o.out, o.err = o.out-1, b.err; b.sent {
		o.spare = append(o.spare, b.data[:0])
	}
}

// await returns once the goroutine has at most n blocks.
func (o *output) await(n int) {
	for o.out > n {
		o.rouse()
		o.collect(<-o.done)
	}
}

func (o *output) rouse() {
	select {
	case o.roused <- struct{}{}:
	default:
	}
}

func (o *output) work() {
	defer close(o.done)
	nap := time.NewTimer(napTime)
	defer nap.Stop()
	var err error
	for b := range o.todo {
		if b.sum != nil {
			b.sum.Write(b.data[b.hashed:])
		}
		if o.w != nil && err == nil {
			_, err = o.w.Write(b.data)
		}
		if b.err = err; !b.sent {
			freeBlock(b.data)
			b.data = nil
		}
		if o.done <- b; len(o.todo) > 0 {
			continue
		}
		// To be woken for each block would cost the walk a system call, and tends to
		// bring this goroutine to the walk's core.
		nap.Reset(napTime)
		select {
		case <-nap.C:
		case <-o.roused:
		}
	}
}

// close ends the output of a walk whose result is err, and returns the result
// of both. What has been verified is written even if the rest never came.
func (o *output) close(err error) error {
	o.stopHash()
	if o.send(); o.todo != nil {
		o.await(0)
		close(o.todo)
		o.rouse()
		<-o.done
	}
	if o.err == nil && o.w != nil && len(o.block.data) > 0 && !errors.Is(err, flic.ErrVerify) {
		_, o.err = o.w.Write(o.block.data)
	}
	for _, data := range append(o.spare, o.block.data) {
		freeBlock(data)
	}
	if o.err != nil {
		return o.err
	}
	return err
}
