package respond

import (
	"sync"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/internal/record"
)

// maxItems is how many names are remembered as present, and how many as absent.
// maxItemName is the length of the longest.
const maxItems, maxItemName = 4096, 1024

// items remembers, for all handlers, what the catalogue has said of names. The
// absent ones are kept apart, so that a flood of them displaces no real one.
type items struct {
	mu              sync.RWMutex
	present, absent map[itemKey]knownItem
}

type itemKey struct {
	wire    icn.Wire
	name    string
	version icn.Number
}

// A knownItem holds for one generation of the store.
type knownItem struct {
	item       *record.Item
	generation uint64
}

func (c *items) get(key itemKey, generation uint64) (it *record.Item, ok bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if known, ok := c.present[key]; ok && known.generation == generation {
		return known.item, true
	}
	known, ok := c.absent[key]
	return nil, ok && known.generation == generation
}

func (c *items) put(key itemKey, known knownItem) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.present == nil {
		c.present, c.absent = map[itemKey]knownItem{}, map[itemKey]knownItem{}
	}
	table := c.present
	if known.item == nil {
		table = c.absent
	}
	if _, replaced := table[key]; !replaced && len(table) >= maxItems {
		for victim := range table { // any will do
			delete(table, victim)
			break
		}
	}
	table[key] = known
}

// item returns a version of name, by default the newest, or nil.
func (h *handler) item(name icn.Name, version icn.Number) (it *record.Item, err error) {
	if !h.generation.Set {
		generation, err := h.store.Generation(h.ctx)
		if err != nil {
			return nil, err
		}
		h.generation = icn.Some(generation)
	}
	if it, ok := h.items.get(itemKey{h.wire, string(name), version}, h.generation.Value); ok {
		return it, nil
	}
	if version.Set {
		it, err = record.Version(h.ctx, h.store, h.wire, name, version.Value)
	} else {
		it, err = record.Latest(h.ctx, h.store, h.wire, name)
	}
	if err == nil && len(name) <= maxItemName {
		h.items.put(itemKey{h.wire, string(name), version}, knownItem{it, h.generation.Value})
	}
	return it, err
}
