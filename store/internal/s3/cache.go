package s3

import (
	"container/list"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"sync"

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

// A cache keeps the most recently used ranges of objects in local files. It
// exceeds its limit only by ranges that are being fetched or read.
type cache struct {
	dir       *backend.Dir
	limit     int64
	rangeSize int64
	download  downloader

	ctx     context.Context // of the downloads, which outlive their first reader
	cancel  context.CancelFunc
	running sync.WaitGroup
	slots   chan struct{}

	mu     sync.Mutex
	ranges map[rangeKey]*cached
	order  list.List // of *cached, the most recent first
	size   int64
}

type downloader func(ctx context.Context, e revision, off, n int64, use func(io.Reader) error) error

type rangeKey struct {
	revision
	off int64
}

type cached struct {
	rangeKey
	length int64
	place  *list.Element // nil once evicted
	users  int
	read   bool // by someone, rather than only fetched ahead

	ready chan struct{} // closed once the rest is set
	local string
	file  backend.File
	err   error
}

func newCache(dir *backend.Dir, limit int64, download downloader) *cache {
	c := &cache{
		dir: dir, limit: limit, rangeSize: min(max(limit/16, minRange), maxRange), download: download,
		slots: make(chan struct{}, downloads), ranges: map[rangeKey]*cached{},
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

func (c *cache) read(ctx context.Context, e revision, p []byte, off int64) error {
	for len(p) > 0 {
		r := c.acquire(rangeKey{e, off - off%c.rangeSize})
		n := min(int64(len(p)), r.off+r.length-off)
		err := r.readAt(ctx, p[:n], off-r.off)
		c.release(r, err != nil && ctx.Err() == nil && !errors.Is(err, nowait.Err))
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

func (c *cache) acquire(key rangeKey) *cached {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := c.want(key)
	r.users++
	c.order.MoveToFront(r.place)
	if !r.read {
		r.read = true
		if before := c.ranges[rangeKey{key.revision, key.off - c.rangeSize}]; key.off == 0 || before != nil && before.read {
			for i := 0; i < readAhead && key.off+c.rangeSize < key.size; i++ {
				key.off += c.rangeSize
				c.want(key)
			}
		}
		c.trim()
	}
	return r
}

// want returns a range, and starts to fetch it if it is new.
func (c *cache) want(key rangeKey) *cached {
	if r := c.ranges[key]; r != nil {
		return r
	}
	r := &cached{rangeKey: key, length: min(c.rangeSize, key.size-key.off), users: 1, ready: make(chan struct{}), local: rand.Text()}
	r.place = c.order.PushFront(r)
	c.ranges[key] = r
	c.size += r.length
	c.running.Go(func() {
		c.slots <- struct{}{}
		r.err = c.download(c.ctx, r.revision, r.off, r.length, func(body io.Reader) error { return c.save(r, body) })
		<-c.slots
		close(r.ready)
		c.release(r, r.err != nil)
	})
	return r
}

func (c *cache) save(r *cached, body io.Reader) error {
	up, err := c.dir.Create(c.ctx, r.local, backend.Replace)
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
	if r.users--; failed || r.place == nil {
		c.evict(r)
	}
	c.trim()
}

func (c *cache) trim() {
	for e := c.order.Back(); e != nil && (c.size > c.limit || len(c.ranges) > maxRanges); {
		r := e.Value.(*cached)
		if e = e.Prev(); r.users == 0 {
			c.evict(r)
		}
	}
}

// evict forgets r, and deletes its file unless someone is using it.
func (c *cache) evict(r *cached) {
	if r.place != nil {
		c.order.Remove(r.place)
		delete(c.ranges, r.rangeKey)
		c.size -= r.length
		r.place = nil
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
	for _, r := range c.ranges {
		c.evict(r)
	}
}

func (c *cache) close() {
	c.cancel()
	c.running.Wait()
	c.drop()
}
