package respond

import (
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/internal/record"
)

// maxItems is how many names are remembered as present, and how many as absent.
// maxItemName is the length of the longest.
const maxItems, maxItemName = 4096, 1024

// items remembers, for all handlers, what the catalogue has said of names. The
// absent ones are kept apart, so that a flood of them displaces no real one.
type items struct {
	present, absent *lru.Cache[itemKey, *record.Item]
}

// An itemKey is a question to one generation of the store.
type itemKey struct {
	wire       icn.Wire
	name       string
	version    icn.Number
	generation uint64
}

func newItems() items {
	present, _ := lru.New[itemKey, *record.Item](maxItems) // only a size under 1 fails
	absent, _ := lru.New[itemKey, *record.Item](maxItems)
	return items{present, absent}
}

func (c items) get(key itemKey) (it *record.Item, known bool) {
	if it, ok := c.present.Get(key); ok {
		return it, true
	}
	return c.absent.Get(key)
}

func (c items) put(key itemKey, it *record.Item) {
	if it == nil {
		c.absent.Add(key, nil)
	} else {
		c.present.Add(key, it)
	}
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
	key := itemKey{h.wire, string(name), version, h.generation.Value}
	if it, ok := h.items.get(key); ok {
		return it, nil
	}
	if version.Set {
		it, err = record.Version(h.ctx, h.store, h.wire, name, version.Value)
	} else {
		it, err = record.Latest(h.ctx, h.store, h.wire, name)
	}
	if err == nil && len(name) <= maxItemName {
		h.items.put(key, it)
	}
	return it, err
}
