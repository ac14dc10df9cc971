package walk

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

type Def = manifest.NcDef

func TestDraftSegmentedExample(t *testing.T) {
	g := newGraph(icn.CCNx)
	d := g.leaves(6)
	d[1].SegmentID = icn.Some(20)
	g.gives(t, g.node(Node{
		NcDefs: []Def{
			{ID: 1, Schema: manifest.Segmented, Name: g.name("/foo"), SuffixType: 7},
			{ID: 2, Schema: manifest.Segmented, Name: g.name("/bar"), SuffixType: 8},
		},
		Groups: []Group{
			{NcID: icn.Some(1), StartSegmentID: icn.Some(10), Pointers: d[:3]},
			{NcID: icn.Some(2), StartSegmentID: icn.Some(0), Pointers: d[3:]},
		},
	}), "012345")
	// That is /foo/7=10, /foo/7=20, /foo/7=12, /bar/8=0, /bar/8=1 and /bar/8=2.
	g.askedAs(t, d, "/foo/0x0007=%0A", "/foo/0x0007=%14", "/foo/0x0007=%0C", "/bar/0x0008=%00", "/bar/0x0008=%01", "/bar/0x0008=%02")
}

func TestDraftLocatorExamples(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(2)
		g.gives(t, g.over(d[0], g.over(d[1])), "01")
		g.askedAs(t, d, "/ via /a/b/c", "/ via /a/b/c")

		g.gives(t, g.node(Node{Groups: []Group{{Locators: g.links("/x/y/z"), Pointers: d[:1]}, {Pointers: d[1:]}}}), "01")
		g.askedAs(t, d, "/ via /x/y/z", "/ via /a/b/c")
	})
}

func TestLocatorPrecedence(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(5)
		g.gives(t, g.node(Node{
			Locators: g.links("/node"),
			NcDefs:   []Def{{ID: 1, Locators: g.links("/def1", "/def2")}},
			Groups: []Group{
				{NcID: icn.Some(1), Locators: g.links("/group"), Pointers: d[:1]},
				{Locators: g.links("/group"), Pointers: d[1:2]},
				{Pointers: []Ptr{g.over(d[2]), g.node(Node{Locators: g.links("/inner"), Groups: []Group{{Pointers: d[3:4]}}}), d[4]}},
			},
		}), "01234")
		g.askedAs(t, d, "/ via /def1 via /def2 via /group via /node", "/ via /group via /node", "/ via /node", "/ via /inner", "/ via /node")
	})
}

func TestDefinitionsHoldAlongTheirBranch(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(4)
		prefix := func(path string) []Def { return []Def{{Schema: manifest.Prefix, Name: g.name(path)}} }
		inner := g.node(Node{NcDefs: prefix("/inner"), Groups: []Group{{Pointers: []Ptr{d[1], g.over(d[2])}}}})
		g.gives(t, g.node(Node{NcDefs: prefix("/outer"), Groups: []Group{{Pointers: []Ptr{g.over(d[0]), inner, d[3]}}}}), "0123")
		g.askedAs(t, append(d, inner), "/outer", "/inner", "/inner", "/outer", "/outer")

		// A definition does not reach a sibling.
		defines := g.node(Node{NcDefs: []Def{{ID: 9}}, Groups: []Group{{NcID: icn.Some(9), Pointers: d[:1]}}})
		uses := g.node(Node{Groups: []Group{{NcID: icn.Some(9), Pointers: d[1:2]}}})
		g.refuses(t, g.over(defines, uses), uses, "NcId 9")
	})
}

func TestDerivedSchemas(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(2)
		g.gives(t, g.encoded(g.name("/a/b/c/borne"), manifest.AppendNode(nil, g.wire, &Node{
			NcDefs: []Def{{ID: 1, Schema: manifest.InterestDerived}, {ID: 2, Schema: manifest.DataDerived}},
			Groups: []Group{{NcID: icn.Some(1), Pointers: d[:1]}, {NcID: icn.Some(2), Pointers: d[1:]}},
		})), "01")
		g.askedAs(t, d, "/a/b/c", "/a/b/c/borne")
	})
}

func TestLinksAndProtocolFlags(t *testing.T) {
	g := newGraph(icn.CCNx)
	d := g.leaves(2)
	d[1].Link = &icn.Link{Name: g.name("/linked"), KeyID: bytes.Repeat([]byte{0xAB}, 32)}
	g.gives(t, g.node(Node{
		NcDefs: []Def{{Schema: manifest.Prefix, Name: g.name("/p"), Flags: []byte{0x10, 0, 0, 0}}},
		Groups: []Group{{Pointers: d}},
	}), "01")
	g.askedAs(t, d, "/p key  flags 10000000", "/linked key ab flags 10000000")
}

// FLIC-02 numbers the packets of a namespace in traversal order.
func TestImplicitSegmentCounter(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(4)
		inner := g.over(d[1], d[2])
		inner.Size = icn.Some(2)
		root := g.node(Node{
			NcDefs: []Def{{Schema: manifest.Segmented, Name: g.name("/s"), SuffixType: g.wire.Profile().SegmentType}},
			Groups: []Group{{Pointers: []Ptr{d[0], inner, d[3]}}},
		})
		segment := func(n int) string {
			return fmt.Sprint("/s/", map[string]string{"ndn": "seg", "ccnx": "Chunk"}[g.wire.Profile().Scheme], "=", n)
		}
		g.refuse = func(r *fetch.Request) bool { // the guess that takes inner for data
			return r.Digest.Key() == d[3].Digest.Key() && r.Name.Equal(g.name(segment(2)))
		}
		g.gives(t, root, "0123")
		g.askedAs(t, []Ptr{d[0], inner, d[1], d[2], d[3]}, segment(0), segment(1), segment(2), segment(3), segment(4))

		// A subtree that has a size must still be counted.
		clear(g.asked)
		if got, err := g.walk(root, Options{Ranges: []span.Range{span.From(3)}}); got != "3" || err != nil {
			t.Fatalf("got %q and %v", got, err)
		}
		g.askedAs(t, d[3:], segment(4))
	})
}
