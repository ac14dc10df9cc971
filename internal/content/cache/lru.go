package cache

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// entryCost is added to the size of each value, so that small ones are bounded too.
const entryCost = 160

// An LRU keeps the values that were used last, up to a number of bytes. It is safe for
// concurrent use.
type LRU[K comparable, V any] struct {
	mu     sync.Mutex
	values *simplelru.LRU[K, sized[V]]
	room   int
}

type sized[V any] struct {
	value V
	size  int
}

// NewLRU returns an empty LRU with room for capacity bytes.
func NewLRU[K comparable, V any](capacity int) *LRU[K, V] {
	values, _ := simplelru.NewLRU[K, sized[V]](math.MaxInt, nil) // which fails only for a count below 1
	return &LRU[K, V]{values: values, room: capacity}
}

// Get returns the value of a key, if that is kept.
func (c *LRU[K, V]) Get(key K) (_ V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	kept, ok := c.values.Get(key)
	return kept.value, ok
}

// Add keeps a value that takes size bytes, and returns it. If the key has a value
// already, Add keeps and returns that one instead.
func (c *LRU[K, V]) Add(key K, value V, size int) V {
	c.mu.Lock()
	defer c.mu.Unlock()
	if kept, ok := c.values.Get(key); ok {
		return kept.value
	}
	size += entryCost
	c.values.Add(key, sized[V]{value, size})
	c.room -= size
	for c.room < 0 {
		_, oldest, _ := c.values.RemoveOldest()
		c.room += oldest.size
	}
	return value
}
