package pack

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	trimInterval = 50 * time.Millisecond
	maxResident  = 64 << 20 // bytes of packs that may stay resident
)

// A Cache keeps recently used packs open. It is safe for concurrent use.
type Cache struct {
	backend backend.Backend

	mu      sync.Mutex
	packs   *simplelru.LRU[ID, *Shared]
	cleared int // how often
	trimmed time.Time
}

// A Shared is a pack from a [Cache].
type Shared struct {
	*Reader
	users backend.Users
	used  time.Time // when it was last asked for; zero once its memory is given back
}

// Release ends one use of the pack.
func (p *Shared) Release() {
	if p.users.Leave() {
		p.Close()
	}
}

// NewCache returns a cache of so many packs, or of fewer if the process may open few files.
func NewCache(b backend.Backend, size int) *Cache {
	packs, _ := simplelru.NewLRU(backend.MaxOpen(size), func(_ ID, p *Shared) { p.Release() })
	return &Cache{backend: b, packs: packs}
}

// Get returns a pack, for the caller to release.
func (c *Cache) Get(ctx context.Context, id ID) (*Shared, error) {
	c.mu.Lock()
	p, ok := c.packs.Get(id)
	cleared := c.cleared
	if ok {
		c.use(p)
	}
	c.mu.Unlock()
	if ok {
		return p, nil
	}

	r, err := Open(ctx, c.backend, id)
	if err != nil {
		return nil, err
	}
	p = &Shared{Reader: r}
	c.mu.Lock()
	defer c.mu.Unlock()
	// What was opened before a Clear may be an old revision, and is not kept.
	if c.cleared == cleared && !c.packs.Contains(id) {
		c.packs.Add(id, p)
		c.use(p)
	}
	return p, nil
}

// use adds a user to a pack. It also keeps resident memory from growing with the bytes
// read, by having the packs that readers have moved on from give theirs back.
func (c *Cache) use(p *Shared) {
	p.users.Join()
	now := time.Now()
	p.used = now
	if now.Sub(c.trimmed) < trimInterval {
		return
	}
	var resident int64
	for _, other := range slices.Backward(c.packs.Values()) {
		if other.used.IsZero() {
			break
		}
		resident += other.Size()
		if resident > maxResident && other.used.Before(c.trimmed) {
			other.file.DropResident()
			other.used = time.Time{}
		}
	}
	c.trimmed = now
}

// Len returns the number of packs that are kept open.
func (c *Cache) Len() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.packs.Len()
}

// Forget makes the next Get of a pack open it afresh.
func (c *Cache) Forget(id ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.packs.Remove(id)
}

// Clear forgets all packs.
func (c *Cache) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cleared++
	c.packs.Purge()
}
