package walk

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/flic-icn/flic/icn"
)

// Whatever byte tells a manifest from the one before, it is opened as if it were the first.
func TestLayoutIsReusedOnlyWhenItHolds(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		var pointers []Ptr
		for i := range 3 {
			pointers = append(pointers, Ptr{Digest: digestOf(fmt.Sprint(i)), Size: icn.Some(uint64(100 + i))})
		}
		groups := []Group{{Pointers: pointers[:2], LeafDigest: digestOf("leaves")}, {Pointers: pointers[2:], SubtreeSize: icn.Some(102)}}
		root := g.packets[g.node(Node{SubtreeSize: icn.Some(303), Groups: groups}).Digest.Key()]
		tree := must(Open(t.Context(), Config{Wire: g.wire, Root: root}))
		outer, reused := rootScope(), 0
		payload := g.answer(root).Payload
		for at := range payload {
			changed := tree.root
			changed.answer = new(g.answer(root))
			changed.answer.Payload[at] ^= 1

			want, wantErr := tree.newWalk(t.Context(), Options{}).open(outer, &changed)
			w := tree.newWalk(t.Context(), Options{})
			if old := must(w.open(outer, &tree.root)); old.reuse(changed.answer.Payload, old.packetSize) {
				reused++
			}
			used := must(w.open(outer, &tree.root))
			used.head, used.slots[1].stretch, used.slots[2].broken, used.groups[0].hasBranch = 3, new(stretch), true, true
			w.spareNodes.put(used)
			got, err := w.open(outer, &changed)
			if fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && (got != used || !reflect.DeepEqual(got, want)) {
				t.Fatalf("with byte %d changed: got %+v, %v; want %+v, %v", at, got, err, want, wantErr)
			}
		}
		if want := len(pointers) * len(pointers[0].Digest.Sum); reused != want {
			t.Errorf("the layout was reused for %d of the changes, want the %d to digests", reused, want)
		}
	})
}
