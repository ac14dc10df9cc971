package walk

import (
	"fmt"
	"testing"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// A countedTree builds a tree whose packets are numbered as FLIC-02 has it, and
// are given only to those who ask for them by that number.
type countedTree struct {
	*graph
	next uint64
	want []byte
	// namelessManifests keeps them out of the count.
	namelessManifests bool
}

func newCountedTree(g *graph) *countedTree {
	g.refuse = func(r *fetch.Request) bool {
		var d icn.Data
		return g.wire.ParseData(g.packets[r.Digest.Key()], &d) != nil || !d.Name.Equal(r.Name)
	}
	return &countedTree{graph: g}
}

func (c *countedTree) nextName() icn.Name {
	c.next++
	return c.wire.Profile().Numbered(c.name("/s"), c.wire.Profile().SegmentType, c.next-1)
}

// manifest adds one, whose pointers shape gives for each height: so many to data,
// and then so many to manifests.
func (c *countedTree) manifest(height int, shape func(height int) (data, manifests int)) Ptr {
	var name icn.Name
	if !c.namelessManifests {
		name = c.nextName()
	}
	groups := []Group{{}}
	data, manifests := shape(height)
	for range data {
		payload := fmt.Append(nil, c.next, " ")
		c.want = append(c.want, payload...)
		groups[0].Pointers = append(groups[0].Pointers, c.put(icn.Data{Name: c.nextName(), Payload: payload}))
	}
	if c.namelessManifests && manifests > 0 {
		groups = append(groups, Group{NcID: icn.Some(1)})
	}
	for range manifests {
		last := &groups[len(groups)-1]
		last.Pointers = append(last.Pointers, c.manifest(height-1, shape))
	}
	return c.encoded(name, manifest.AppendNode(nil, c.wire, &Node{Groups: groups}))
}

func (c *countedTree) root(top Ptr) Ptr {
	return c.node(Node{
		NcDefs: []Def{{Schema: manifest.Segmented, Name: c.name("/s"), SuffixType: c.wire.Profile().SegmentType}, {ID: 1}},
		Groups: []Group{{NcID: icn.Number{Value: 1, Set: c.namelessManifests}, Pointers: []Ptr{top}}},
	})
}

func TestCountedSegmentsGetAWindow(t *testing.T) {
	for label, c := range map[string]struct {
		height int
		shape  func(height int) (data, manifests int)
	}{
		"leaf-only": {2, func(h int) (int, int) { return 40 * (1 - min(h, 1)), 5 * min(h, 1) }},
		"linear":    {24, func(h int) (int, int) { return 40, min(h, 1) }},
		"pre-order": {3, func(h int) (int, int) { return 30, 3 * min(h, 1) }},
	} {
		for _, nameless := range []bool{false, true} {
			t.Run(fmt.Sprint(label, ",nameless=", nameless), func(t *testing.T) {
				eachWire(t, func(t *testing.T, g *graph) {
					tree := newCountedTree(g)
					tree.namelessManifests = nameless
					root := tree.root(tree.manifest(c.height, c.shape))
					g.gives(t, root, string(tree.want))
					t.Logf("%d packets take %d requests and %d round trips", len(g.packets), g.starts, g.waits)
					if packets := len(g.packets); g.waits > packets/8 || g.starts > packets+packets/5 {
						t.Error("that is too many")
					}
				})
			})
		}
	}
}

// Cefore drops every answer to a digest, which a guess must carry.
func TestCountedSegmentsWhereGuessesFail(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		tree := newCountedTree(g)
		root := tree.root(tree.manifest(5, func(h int) (int, int) { return 100, min(h, 1) }))
		g.refuse = func(r *fetch.Request) bool { return !r.Unique }
		if g.gives(t, root, string(tree.want)); g.starts > len(g.packets)+2*g.window {
			t.Errorf("%d packets take %d requests", len(g.packets), g.starts)
		}
	})
}
