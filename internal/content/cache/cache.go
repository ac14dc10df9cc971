// Package cache keeps recent bytes in memory.
//
// A [Cache] makes a slow stream quick to read in small pieces. It keeps recent blocks,
// fetches a block once however many readers want it, and reads ahead of those who read
// in order. An [LRU] keeps values of any kind, up to a number of bytes.
package cache

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/flic-icn/flic/internal/base/span"
)

const (
	blockSize = 32 << 10
	minBlocks = 32
	// A streak is blocks that were read in order. Reading ahead begins after a streak of
	// minStreak, and goes growth times as far as the streak is long.
	minStreak, growth = 4, 4
	// A streak may skip up to maxGap blocks: a search passes over some files, and a kernel's
	// reads overtake each other.
	maxGap = 8
)

// A Cache is safe for concurrent use, and must be closed. It remembers no
// failure: the next read tries again.
type Cache struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	source   span.Source
	size     int64
	capacity int64 // in blocks
	fetches  sync.WaitGroup

	mu sync.Mutex
	// Blocks are known by their numbers. Those that are pending are on their way.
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
	// streak is the one that ends with this block, or zero if the block is unread. It is
	// under the Cache's lock.
	streak streak
	// readers counts those that have yet to copy from it. It grows only under that lock.
	readers atomic.Int32
}

// A streak has a length in blocks, and began at some reading of the Cache's clock.
type streak struct{ length, began int64 }

// New returns a cache of a source, whose size must be known. It keeps up to capacity
// bytes, and half as many again may be on their way. Its fetches end when ctx does.
func New(ctx context.Context, source span.Source, capacity int64) *Cache {
	c := &Cache{source: source, size: source.Size(), capacity: max(capacity/blockSize, minBlocks), pending: make(map[int64]*block)}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	c.blocks, _ = simplelru.NewLRU[int64, *block](int(c.capacity), nil) // which fails only for a count below 1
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
func (c *Cache) ReadAt(p []byte, offset int64) (n int, _ error) {
	if offset < 0 {
		return 0, errors.New("a read at a negative offset")
	}
	blocks, err := c.want(span.At(offset, int64(len(p))).Intersect(span.At(0, c.size)))
	if err != nil {
		return 0, err
	}
	defer func() {
		for _, b := range blocks {
			b.readers.Add(-1)
		}
	}()
	for _, b := range blocks {
		<-b.ready
		if b.err != nil {
			return n, b.err
		}
		n += copy(p[n:], b.data[(offset+int64(n))%blockSize:])
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// blocksFor returns how many blocks it takes to hold size bytes.
func blocksFor(size int64) int64 { return (size + blockSize - 1) / blockSize }

// want returns the blocks of a range, each of which is there or on its way.
func (c *Cache) want(r span.Range) ([]*block, error) {
	if r.Empty() {
		return nil, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := context.Cause(c.ctx); err != nil {
		return nil, err
	}
	first, end := r.From/blockSize, blocksFor(r.To)
	c.request(first, end)

	blocks := make([]*block, 0, end-first)
	current := c.longestStreakBefore(first)
	for i := first; i < end; i++ {
		b := c.peek(i)
		b.readers.Add(1)
		c.blocks.Get(i) // which marks it as recently used
		if b.streak.length == 0 {
			b.streak = c.extend(current)
		}
		current = b.streak
		blocks = append(blocks, b)
	}
	// The streak must be longer than this read, as one large read is no sign of another.
	if current.length >= minStreak && current.length > end-first {
		c.readAhead(end, current)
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

// longestStreakBefore returns the longest streak that block i could continue, or zero.
func (c *Cache) longestStreakBefore(i int64) (longest streak) {
	for j := max(0, i-1-maxGap); j < i; j++ {
		b := c.peek(j)
		if b != nil && b.streak.length > longest.length {
			longest = b.streak
		}
	}
	return longest
}

// extend counts a block that is read for the first time, and adds it to a streak.
func (c *Cache) extend(s streak) streak {
	c.clock++
	if s.length == 0 {
		s.began = c.clock
	}
	s.length++
	return s
}

// readAhead asks for blocks from number next on, for a streak that has come up to there.
func (c *Cache) readAhead(next int64, s streak) {
	// Readers share half of the cache by their pace, so that none pushes out what
	// another has yet to read.
	share := c.capacity / 2 * s.length / (c.clock - s.began + 1)
	end := min(next+min(growth*s.length, share), blocksFor(c.size))
	// Fetch in batches: only once half of the lead is used up.
	middle := (next + end) / 2
	if c.peek(middle) == nil {
		c.request(next, min(end, middle+c.capacity/2-int64(len(c.pending))))
	}
}

// request starts a fetch for each row of blocks that are neither there nor on their way.
func (c *Cache) request(first, end int64) {
	for i := first; i < end; i++ {
		start := i
		for ; i < end && c.peek(i) == nil; i++ {
			c.pending[i] = &block{ready: make(chan struct{})}
		}
		if start < i {
			f := &filler{cache: c, next: start, end: i}
			c.fetches.Go(f.fetch)
		}
	}
}

// A filler fetches the pending blocks from number next up to end, and hands each over
// as soon as it is full.
type filler struct {
	cache     *Cache
	next, end int64
	// data is what has come of block next.
	data []byte
}

func (f *filler) fetch() {
	c := f.cache
	err := c.source.ReadRanges(c.ctx, f, span.Range{From: f.next * blockSize, To: min(f.end*blockSize, c.size)})
	if err == nil {
		err = io.ErrUnexpectedEOF // if any block is left
	}
	for f.next < f.end {
		f.handOver(err)
	}
}

func (f *filler) Write(p []byte) (n int, err error) {
	for n < len(p) && f.next < f.end {
		if f.data == nil {
			f.data = make([]byte, 0, blockSize)
		}
		size := int(min(blockSize, f.cache.size-f.next*blockSize))
		taken := min(size-len(f.data), len(p)-n)
		f.data = append(f.data, p[n:n+taken]...)
		n += taken
		if len(f.data) == size {
			f.handOver(nil)
		}
	}
	if n < len(p) {
		return n, io.ErrShortWrite
	}
	return n, context.Cause(f.cache.ctx)
}

// handOver gives the next block its data or an error, and wakes its readers.
func (f *filler) handOver(err error) {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.pending[f.next]
	delete(c.pending, f.next)
	b.data, b.err = f.data, err
	f.data = nil
	if err == nil {
		f.data = c.makeRoom()
		c.blocks.Add(f.next, b)
	}
	close(b.ready)
	f.next++
}

// makeRoom drops the oldest block if the cache is full. It returns that block's memory,
// unless someone is still reading it.
func (c *Cache) makeRoom() []byte {
	if int64(c.blocks.Len()) < c.capacity {
		return nil
	}
	_, oldest, _ := c.blocks.RemoveOldest()
	if oldest.readers.Load() > 0 {
		return nil
	}
	return oldest.data[:0]
}
