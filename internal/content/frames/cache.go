package frames

import (
	"container/list"
	"sync"
)

// A cache keeps the values that were used last, while their sizes fit its room.
type cache[K comparable, V any] struct {
	mu     sync.Mutex
	room   int
	byKey  map[K]*list.Element
	recent list.List // of cached, the latest first
}

type cached[K comparable, V any] struct {
	key   K
	value V
	size  int
}

// get returns the zero value for a key that it lacks.
func (c *cache[K, V]) get(key K) (value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.byKey[key]; e != nil {
		c.recent.MoveToFront(e)
		value = e.Value.(cached[K, V]).value
	}
	return value
}

func (c *cache[K, V]) put(key K, value V, size int) {
	const overhead = 256 // of an element, so that small values are bounded too
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byKey == nil {
		c.byKey = make(map[K]*list.Element)
	} else if c.byKey[key] != nil {
		return
	}
	c.byKey[key] = c.recent.PushFront(cached[K, V]{key, value, size + overhead})
	for c.room -= size + overhead; c.room < 0; {
		oldest := c.recent.Remove(c.recent.Back()).(cached[K, V])
		delete(c.byKey, oldest.key)
		c.room += oldest.size
	}
}
