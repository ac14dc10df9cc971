package keymap

import (
	"math/rand/v2"
	"testing"
)

func TestBehavesAsAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, keys := range []uint64{1, 40, 3000} {
		var m Map[int]
		model := map[uint64]*int{}
		for step := range 50_000 {
			key := random.Uint64N(keys)
			if m.Get(key) != model[key] || m.len != len(model) {
				t.Fatalf("at step %d, key %d or the length is wrong", step, key)
			}
			if random.IntN(3) == 0 {
				m.Delete(key)
				delete(model, key)
				continue
			}
			if m.Put(key, &step) != model[key] {
				t.Fatalf("at step %d, Put returned the wrong value", step)
			}
			model[key] = &step
		}
	}
}
