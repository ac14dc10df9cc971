// Package cache makes a slow stream quick to read in small pieces. It keeps
// recent blocks, fetches a block once however many readers want it, and reads
// ahead of those who read in order.
package cache

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	blockSize = 32 << 10
	minBlocks = 32
	// A run is blocks that were read in order. Reading ahead begins after a run of
	// minRun, and goes growth times as far as the run is long.
	minRun, growth = 4, 4
	// A run may skip up to maxGap blocks: a search passes over some files, and a kernel's
	// reads overtake each other.
	maxGap = 8
)

// A Fetch writes a range of the stream to w, in order. Several may run at once.
type Fetch func(ctx context.Context, w io.Writer, offset, length int64) error

// A Cache is safe for concurrent use, and must be closed. It remembers no
// failure: the next read tries again.
type Cache struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	fetch    Fetch
	size     int64
	capacity int64 // in blocks
	fetches  sync.WaitGroup

	mu      sync.Mutex
	blocks  *simplelru.LRU[int64, *block]
	pending map[int64]*block
	// clock counts the blocks that have been read.
	clock int64
}

type block struct {
	// ready is closed once data or err is set.
	ready chan struct{}
	data  []byte
	err   error
	// run is the length of the run that ends with this block, or 0 if it is unread, and
	// began is the clock at the run's first block. Both are under the Cache's lock.
	run, began int64
	// readers counts those that have yet to copy from it. It grows only under that lock.
	readers atomic.Int32
}

// New returns a cache of a stream of the given size. It keeps up to capacity
// bytes, and half as many again may be on their way.
func New(ctx context.Context, fetch Fetch, size, capacity int64) *Cache {
	c := &Cache{fetch: fetch, size: size, capacity: max(capacity/blockSize, minBlocks), pending: make(map[int64]*block)}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	c.blocks, _ = simplelru.NewLRU[int64, *block](int(c.capacity), nil) // which fails only for want of a size
	return c
}

// Close ends the fetches, and waits for them.
func (c *Cache) Close() {
	c.mu.Lock()
	c.cancel(fs.ErrClosed)
	c.mu.Unlock()
	c.fetches.Wait()
}

// ReadAt implements [io.ReaderAt].
func (c *Cache) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, errors.New("a read at a negative offset")
	}
	if left := max(0, c.size-offset); int64(len(p)) > left {
		p, err = p[:left], io.EOF
	}
	if len(p) == 0 {
		return 0, err
	}
	blocks, failure := c.want(offset/blockSize, (offset+int64(len(p))-1)/blockSize+1)
	if failure != nil {
		return 0, failure
	}
	defer func() {
		for _, b := range blocks {
			b.readers.Add(-1)
		}
	}()
	for _, b := range blocks {
		if <-b.ready; b.err != nil {
			return n, b.err
		}
		n += copy(p[n:], b.data[(offset+int64(n))%blockSize:])
	}
	return n, err
}

// want returns the blocks from first up to end, each of which is there or on its way.
func (c *Cache) want(first, end int64) ([]*block, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := context.Cause(c.ctx); err != nil {
		return nil, err
	}
	c.request(first, end)
	blocks, previous := make([]*block, 0, end-first), c.longestRunBefore(first)
	for i := first; i < end; i++ {
		b := c.peek(i)
		b.readers.Add(1)
		c.blocks.Get(i) // which marks it as recently used
		if b.run == 0 {
			if c.clock++; previous != nil {
				b.run, b.began = previous.run+1, previous.began
			} else {
				b.run, b.began = 1, c.clock
			}
		}
		blocks, previous = append(blocks, b), b
	}
	// One large read is no sign of another.
	if previous.run >= minRun && previous.run > end-first {
		c.readAhead(end, previous)
	}
	return blocks, nil
}

// peek returns a block that is there or on its way, or nil.
func (c *Cache) peek(i int64) *block {
	if b, ok := c.blocks.Peek(i); ok {
		return b
	}
	return c.pending[i]
}

// longestRunBefore returns the block that ends the longest run which block i could
// continue, or nil.
func (c *Cache) longestRunBefore(i int64) (last *block) {
	for j := max(0, i-1-maxGap); j < i; j++ {
		if b := c.peek(j); b != nil && b.run > 0 && (last == nil || b.run > last.run) {
			last = b
		}
	}
	return last
}

// readAhead follows a run of blocks that ends with last, before next.
func (c *Cache) readAhead(next int64, last *block) {
	// Readers share half of the cache by their pace, so that none pushes out what
	// another has yet to read.
	share := c.capacity / 2 * last.run / (c.clock - last.began + 1)
	end := min(next+min(growth*last.run, share), (c.size+blockSize-1)/blockSize)
	// Fetch in batches: only once half of the lead is used up.
	if middle := (next + end) / 2; c.peek(middle) == nil {
		c.request(next, min(end, middle+c.capacity/2-int64(len(c.pending))))
	}
}

// request starts a fetch for each range of blocks that is neither there nor on its way.
func (c *Cache) request(first, end int64) {
	for i := first; i < end; i++ {
		f := &filler{cache: c, next: i}
		for ; i < end && c.peek(i) == nil; i++ {
			c.pending[i] = &block{ready: make(chan struct{})}
		}
		if f.end = i; f.next < f.end {
			c.fetches.Go(f.run)
		}
	}
}

// A filler fetches a range of pending blocks, and hands each over as it fills.
type filler struct {
	cache     *Cache
	next, end int64
	data      []byte
}

func (f *filler) run() {
	c := f.cache
	err := c.fetch(c.ctx, f, f.next*blockSize, min(f.end*blockSize, c.size)-f.next*blockSize)
	if err == nil {
		err = io.ErrUnexpectedEOF // if any block is left
	}
	for f.next < f.end {
		f.settle(err)
	}
}

func (f *filler) Write(p []byte) (n int, err error) {
	for n < len(p) && f.next < f.end {
		if f.data == nil {
			f.data = make([]byte, 0, blockSize)
		}
		size := int(min(blockSize, f.cache.size-f.next*blockSize))
		m := copy(f.data[len(f.data):size], p[n:])
		if n, f.data = n+m, f.data[:len(f.data)+m]; len(f.data) == size {
			f.settle(nil)
		}
	}
	if n < len(p) {
		return n, io.ErrShortWrite
	}
	return n, context.Cause(f.cache.ctx)
}

func (f *filler) settle(err error) {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.pending[f.next]
	delete(c.pending, f.next)
	if b.data, b.err, f.data = f.data, err, nil; err == nil {
		if int64(c.blocks.Len()) == c.capacity {
			// The next block takes the memory of the one that this displaces.
			if _, oldest, _ := c.blocks.RemoveOldest(); oldest.readers.Load() == 0 {
				f.data = oldest.data[:0]
			}
		}
		c.blocks.Add(f.next, b)
	}
	close(b.ready)
	f.next++
}
