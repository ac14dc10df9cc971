package walk

import (
	"crypto/sha256"
	"hash"
	"io"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

const (
	// maxUnhashed is how many flushed blocks may wait to be hashed beside later
	// packets. After a loss, many packets are hashed before any of their data is
	// written, and then much data is written before another packet comes.
	maxUnhashed = 4
	// maxLinger is how long after one flush the next is due, even if the block is not
	// full. No timer enforces it: the walk looks each time that it is about to wait.
	maxLinger = 50 * time.Millisecond
	// maxStall is how long a walk that waits for its output may hold up its source.
	maxStall = 2 * time.Millisecond
)

// An output gathers data into blocks for a blockWriter. A block is flushed when
// more data follows it, or when it is stale and cannot be the last. That one is left
// to close, so a reader never gets the whole of a file whose digest is false.
//
// Where SHA-256 has two lanes (see package sha256x2), the data is hashed beside the
// packets that follow it. Elsewhere the writer hashes it.
type output struct {
	writer blockWriter
	sum    sha256x2.Digest // may be nil

	unhashed []*block  // flushed but not wholly in sum, oldest first
	block    *block    // that is being filled
	since    time.Time // of the last flush, or the start
}

func newOutput(w io.Writer) *output {
	return &output{writer: blockWriter{w: w}, block: new(block), since: time.Now()}
}

// startHash must be called before any data is written, if hashed is ever to be.
func (o *output) startHash() {
	if o.sum == nil {
		o.sum = sha256x2.New()
	}
}

// stopHash says that hashed will not be called.
func (o *output) stopHash() {
	for _, b := range o.unhashed {
		b.release()
	}
	o.sum, o.unhashed = nil, nil
}

// paired reports whether the data is hashed beside packets.
func (o *output) paired() bool { return o.sum != nil && o.sum.Paired() }

// hashed returns the hash of all data so far.
func (o *output) hashed() hash.Hash {
	o.catchUp(0)
	if !o.paired() {
		o.writer.await(0, nil)
	}
	o.sum.Write(o.block.data[o.block.hashed:])
	o.block.hashed = len(o.block.data)
	return o.sum
}

// catchUp hashes flushed blocks on their own, until at most n are left unhashed.
func (o *output) catchUp(n int) {
	for len(o.unhashed) > n {
		b := o.unhashed[0]
		o.sum.Write(b.data[b.hashed:])
		b.release()
		o.unhashed = slices.Delete(o.unhashed, 0, 1)
	}
}

// hashPackets sets each of sums to the SHA-256 of its packet. It hashes data beside them
// while there is any, and the rest beside each other.
func (o *output) hashPackets(sums []flic.Hash, packets [][]byte) {
	for paired := o.paired(); paired && len(packets) > 0; sums, packets = sums[1:], packets[1:] {
		b := o.block
		if len(o.unhashed) > 0 {
			b = o.unhashed[0]
		} else if len(b.data)-b.hashed < sha256.BlockSize {
			break
		}
		var n int
		sums[0], n = o.sum.SumBeside(packets[0], b.data[b.hashed:])
		b.hashed += n
		if b != o.block && len(b.data)-b.hashed < sha256.BlockSize {
			o.catchUp(len(o.unhashed) - 1)
		}
	}
	sha256x2.SumAll(sums, packets)
}

// hashPacket is hashPackets for one.
func (o *output) hashPacket(packet []byte) flic.Hash {
	var sum [1]flic.Hash
	o.hashPackets(sum[:], [][]byte{packet})
	return sum[0]
}

// ready waits a little while until size bytes can be written without blocking,
// and reports whether they can.
func (o *output) ready(size int) bool {
	return len(o.block.data)+size <= blockSize || !o.writer.full() || o.writer.await(maxWriting-1, time.After(maxStall))
}

func (o *output) write(data []byte) error {
	if o.writer.w == nil && o.sum == nil {
		return nil
	}
	o.block.reserve(len(o.block.data) + len(data))
	for len(o.block.data)+len(data) > blockSize {
		n := blockSize - len(o.block.data)
		o.block.data = append(o.block.data, data[:n]...)
		data = data[n:]
		o.flush()
		o.block.reserve(blockSize)
	}
	o.append(data)
	return o.writer.err
}

// room returns how many bytes may be appended.
func (o *output) room() int { return cap(o.block.data) - len(o.block.data) }

func (o *output) append(data []byte) { o.block.data = append(o.block.data, data...) }

// stale reports whether data has waited long enough for its block to fill.
func (o *output) stale() bool { return len(o.block.data) > 0 && time.Since(o.since) > maxLinger }

// flush gives the writer the current block, full or not, and begins another.
func (o *output) flush() {
	b := o.block
	if o.paired() {
		b.users.Add(1)
		o.unhashed = append(o.unhashed, b)
	} else if o.sum != nil {
		b.sum = o.sum
	}
	o.writer.submit(b)
	o.block, o.since = new(block), time.Now()
	o.catchUp(maxUnhashed)
}

// close ends the output, and returns any error in writing it. Unless the last block is
// to be withheld, it is written even if the rest never came.
func (o *output) close(withhold bool) error {
	o.stopHash()
	w := &o.writer
	w.stop()
	if w.err == nil && w.w != nil && len(o.block.data) > 0 && !withhold {
		_, w.err = w.w.Write(o.block.data)
	}
	o.block.release()
	return w.err
}
