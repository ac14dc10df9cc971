package walk

import (
	"bytes"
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
		for at := range tree.root.Data.Payload {
			changed := tree.root
			changed.Data.Payload = bytes.Clone(changed.Data.Payload)
			changed.Data.Payload[at] ^= 1

			tree.spare = nil
			want, wantErr := tree.open(t.Context(), outer, &changed)
			if old := must(tree.open(t.Context(), outer, &tree.root)); old.reuse(changed.Data.Payload, old.packetSize) {
				reused++
			}
			used := must(tree.open(t.Context(), outer, &tree.root))
			used.head, used.slots[1].run, used.slots[2].broken, used.groups[0].branches = 3, new(run), true, true
			tree.spare, tree.spareBytes = nil, 0
			tree.retire(used)
			got, err := tree.open(t.Context(), outer, &changed)
			if fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && (got != used || !reflect.DeepEqual(got, want)) {
				t.Fatalf("with byte %d changed: got %+v, %v; want %+v, %v", at, got, err, want, wantErr)
			}
		}
		if want := len(pointers) * len(pointers[0].Digest.Sum); reused != want {
			t.Errorf("the layout was reused for %d of the changes, want the %d to digests", reused, want)
		}
	})
}
