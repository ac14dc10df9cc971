package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	maxRange  = 4 << 20
	minRange  = 16 << 10
	maxRanges = 2048 // each is an open file
	readAhead = 2    // ranges
	downloads = 16   // at once
)

// A cache keeps the most recently used ranges of objects in local files, which only
// this user can read. It exceeds its limit only by ranges that are being fetched or read.
type cache struct {
	dir       *backend.Dir
	limit     int64
	rangeSize int64
	maxOpen   int // ranges
	download  downloader

	ctx     context.Context // of the downloads, which outlive their first reader
	cancel  context.CancelFunc
	running sync.WaitGroup
	slots   *semaphore.Weighted // for downloads

	mu     sync.Mutex
	ranges *simplelru.LRU[rangeKey, *cached] // bounded by trim
	size   int64
}

type downloader func(ctx context.Context, e revision, off, n int64, use func(io.Reader) error) error

type rangeKey struct {
	revision
	off int64
}

type cached struct {
	rangeKey
	length  int64
	evicted bool
	users   int
	read    bool // by someone, rather than only fetched ahead

	ready chan struct{} // closed once the rest is set
	local string
	file  backend.File
	err   error
}

func newCache(dir *backend.Dir, limit int64, download downloader) *cache {
	c := &cache{
		dir: dir, limit: limit, rangeSize: min(max(limit/16, minRange), maxRange), download: download,
		maxOpen: backend.MaxOpen(maxRanges), slots: semaphore.NewWeighted(downloads),
	}
	c.ranges, _ = simplelru.NewLRU[rangeKey, *cached](math.MaxInt, nil) // fails only for a size of 0
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

func (c *cache) read(ctx context.Context, e revision, p []byte, off int64) error {
	for len(p) > 0 {
		r := c.acquire(rangeKey{e, off - off%c.rangeSize})
		n := min(int64(len(p)), r.off+r.length-off)
		err := r.readAt(ctx, p[:n], off-r.off)
		gaveUp := ctx.Err() != nil || errors.Is(err, nowait.Err)
		c.release(r, err != nil && !gaveUp)
		if err != nil {
			return err
		}
		p, off = p[n:], off+n
	}
	return nil
}

func (r *cached) readAt(ctx context.Context, p []byte, off int64) error {
	select {
	case <-r.ready:
	default:
		if nowait.Asked(ctx) {
			return nowait.Err
		}
		select {
		case <-r.ready:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if r.err != nil {
		return r.err
	}
	return r.file.ReadAt(ctx, p, off)
}

// acquire returns a range, for the caller to release.
func (c *cache) acquire(key rangeKey) *cached {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := c.want(key)
	r.users++
	if r.read {
		return r
	}
	r.read = true
	before, _ := c.ranges.Peek(rangeKey{key.revision, key.off - c.rangeSize})
	sequential := key.off == 0 || before != nil && before.read
	for i := 0; sequential && i < readAhead && key.off+c.rangeSize < key.size; i++ {
		key.off += c.rangeSize
		c.want(key)
	}
	c.trim()
	return r
}

// want returns a range, and starts to fetch it if it is new.
func (c *cache) want(key rangeKey) *cached {
	if r, ok := c.ranges.Get(key); ok {
		return r
	}
	r := &cached{rangeKey: key, length: min(c.rangeSize, key.size-key.off), users: 1, ready: make(chan struct{}), local: rand.Text()}
	c.ranges.Add(key, r)
	c.size += r.length
	c.running.Go(func() {
		r.err = c.fetch(r)
		close(r.ready)
		c.release(r, r.err != nil)
	})
	return r
}

func (c *cache) fetch(r *cached) error {
	if err := c.slots.Acquire(c.ctx, 1); err != nil {
		return err
	}
	defer c.slots.Release(1)
	return c.download(c.ctx, r.revision, r.off, r.length, func(body io.Reader) error { return c.save(r, body) })
}

func (c *cache) save(r *cached, body io.Reader) error {
	up, err := c.dir.Create(c.ctx, r.local, backend.Replace|backend.Secret)
	if err != nil {
		return err
	}
	defer up.Abort()
	if _, err := io.CopyN(up, body, r.length); err != nil {
		return err
	}
	if err := up.Commit(c.ctx); err != nil {
		return err
	}
	r.file, err = c.dir.Open(c.ctx, r.local)
	return err
}

// release ends a use of r. A range that failed is fetched anew next time.
func (c *cache) release(r *cached, failed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r.users--
	if failed || r.evicted {
		c.evict(r)
	}
	c.trim()
}

// trim evicts the oldest ranges that no one is using, until the rest are within the limits.
func (c *cache) trim() {
	for range c.ranges.Len() {
		if c.size <= c.limit && c.ranges.Len() <= c.maxOpen {
			return
		}
		key, r, _ := c.ranges.GetOldest()
		if r.users == 0 {
			c.evict(r)
		} else {
			c.ranges.Get(key) // which makes it the newest
		}
	}
}

// evict forgets r, and deletes its file unless someone is using it.
func (c *cache) evict(r *cached) {
	if !r.evicted {
		r.evicted = true
		c.ranges.Remove(r.rangeKey)
		c.size -= r.length
	}
	if r.users == 0 {
		if r.file != nil {
			r.file.Close()
		}
		_ = c.dir.Remove(c.ctx, r.local) // else it goes with the directory
	}
}

func (c *cache) drop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.ranges.Values() {
		c.evict(r)
	}
}

func (c *cache) close() {
	c.cancel()
	c.running.Wait()
	c.drop()
}
