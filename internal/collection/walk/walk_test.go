package walk

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

func TestMain(m *testing.M) {
	// The same cases each time, unless the command line says otherwise.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	m.Run()
}

func TestDraftTraversalOrders(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d, names := g.leaves(9), map[flic.Hash]string{}
		called := func(name string, p Ptr) Ptr { names[p.Digest.Key()] = name; return p }
		for i, p := range d {
			called(fmt.Sprint("D", i), p)
		}
		order := func(root Ptr, want string) {
			var got []string
			must(g.walk(root, Options{Visit: func(v *Visit) error { got = append(got, names[v.Digest.Key()]); return nil }}))
			if strings.Join(got, " ") != want {
				t.Errorf("visited %v, want %s", got, want)
			}
		}
		m1 := called("M1", g.over(d[0], d[1]))
		order(called("M0", g.node(Node{Groups: []Group{{Pointers: []Ptr{m1, d[2]}}, {Pointers: d[3:5]}}})), "M0 M1 D0 D1 D2 D3 D4")

		top := called("M0", g.over(called("M1", g.over(d[:3]...)), called("M2", g.over(d[3:6]...)), called("M3", g.over(d[6:]...))))
		order(called("Root", g.over(top)), "Root M0 M1 D0 D1 D2 M2 D3 D4 D5 M3 D6 D7 D8")
	})
}

// A subgraph is a pointer, and the data below it.
type subgraph struct {
	Ptr
	data string
}

// drawGraph draws a DAG in which each size and digest is true, or absent.
func drawGraph(t *rapid.T, g *graph) subgraph {
	size := func(data string) icn.Number {
		return icn.Number{Value: uint64(len(data)), Set: rapid.Bool().Draw(t, "sized")}
	}
	digest := func(data string) icn.Digest {
		if typ := icn.HashType(rapid.IntRange(0, 2).Draw(t, "hash")); typ != 0 {
			return icn.Digest{Type: typ, Sum: typ.AppendSum(nil, []byte(data))}
		}
		return icn.Digest{}
	}
	var made []subgraph
	for _, payload := range rapid.SliceOfN(rapid.StringN(0, 9, 9), 1, 6).Draw(t, "data") {
		made = append(made, subgraph{g.data(payload), payload})
	}
	leaves := len(made)
	for range rapid.IntRange(1, 7).Draw(t, "manifests") {
		var n Node
		var all string
		for range rapid.IntRange(1, 3).Draw(t, "groups") {
			var group Group
			var below, direct string
			for _, back := range rapid.SliceOfN(rapid.IntRange(1, len(made)), 0, 3).Draw(t, "pointers") {
				child := made[len(made)-back]
				if below += child.data; len(made)-back < leaves {
					direct += child.data
				}
				child.Size = size(child.data)
				group.Pointers = append(group.Pointers, child.Ptr)
			}
			group.SubtreeSize, group.SubtreeDigest, group.LeafSize, group.LeafDigest = size(below), digest(below), size(direct), digest(direct)
			n.Groups, all = append(n.Groups, group), all+below
		}
		n.SubtreeSize, n.SubtreeDigest = size(all), digest(all)
		made = append(made, subgraph{g.node(n), all})
	}
	return made[len(made)-1]
}

func TestAnyGraphAndAnyRange(t *testing.T) {
	eachWire(t, func(t *testing.T, empty *graph) {
		rapid.Check(t, func(t *rapid.T) {
			g := newGraph(empty.wire)
			g.window = rapid.IntRange(0, 9).Draw(t, "window")
			root := drawGraph(t, g)
			most := len(g.packets)
			if g.late = rapid.Bool().Draw(t, "late"); g.late {
				most *= 2 // as a packet that went in a stretch is not kept for its first repeat
			}
			if got, err := g.walk(root.Ptr, Options{}); got != root.data || err != nil || g.starts > most {
				t.Fatalf("got %q and %v, want %q; asked %d times for %d packets", got, err, root.data, g.starts, len(g.packets))
			}
			from := rapid.IntRange(0, len(root.data)).Draw(t, "from")
			to := rapid.IntRange(from+1, len(root.data)+2).Draw(t, "to")
			got, err := g.walk(root.Ptr, between(from, to))
			if want := root.data[from:min(to, len(root.data))]; got != want || err != nil {
				t.Fatalf("got %q and %v, want %q", got, err, want)
			}
			ends := slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(0, len(root.data)+2), 0, 8).Draw(t, "ends")))
			list, want := []span.Range{}, ""
			for ; len(ends) > 1; ends = ends[2:] {
				list = append(list, span.Range{From: int64(ends[0]), To: int64(ends[1])})
				want += root.data[min(ends[0], len(root.data)):min(ends[1], len(root.data))]
			}
			if got, err := g.walk(root.Ptr, Options{Ranges: list}); got != want || err != nil {
				t.Fatalf("got %q and %v, want %q", got, err, want)
			}
			if size, err := g.tree.Measure(context.Background()); size != int64(len(root.data)) || err != nil {
				t.Fatalf("measured %d and %v", size, err)
			}
		})
	})
}

func TestFalseClaims(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		d := g.leaves(3)
		sized := func(p Ptr, size uint64) []Ptr { p.Size = icn.Some(size); return []Ptr{p} }
		for words, n := range map[string]Node{
			"subtree that has 3":    {SubtreeSize: icn.Some(4), Groups: []Group{{Pointers: d}}},
			"subtree that has more": {SubtreeSize: icn.Some(2), Groups: []Group{{Pointers: d}}},
			"size of 9 bytes":       {Groups: []Group{{SubtreeSize: icn.Some(9), Pointers: []Ptr{d[0], g.over(d[1])}}}},
			"size of 1 bytes":       {Groups: []Group{{SubtreeSize: icn.Some(1)}}},
			"which has 1":           {Groups: []Group{{Pointers: sized(d[0], 2)}}},
			"size of 7 bytes":       {Groups: []Group{{Pointers: sized(g.over(d...), 7)}}},
			"leaves 5":              {SubtreeSize: icn.Some(5), Groups: []Group{{Pointers: sized(g.over(d...), 3)}}},
			"LeafSize":              {Groups: []Group{{LeafSize: icn.Some(2), Pointers: []Ptr{d[0], g.over(d[1])}}}},
			"LeafDigest":            {Groups: []Group{{LeafDigest: digestOf("01"), Pointers: []Ptr{d[0], g.over(d[1])}}}},
			"SubtreeDigest":         {Groups: []Group{{SubtreeDigest: digestOf("01"), Pointers: d}}},
			"output limit":          {SubtreeSize: icn.Some(DefaultMaxSize + 1), Groups: []Group{{Pointers: d}}},
			"any output limit":      {SubtreeSize: icn.Some(1<<64 - 1), Groups: []Group{{Pointers: d}}},
			"neither data":          {Groups: []Group{{Pointers: []Ptr{g.put(icn.Data{Type: icn.Key})}}}},
		} {
			bad := g.node(n)
			for _, root := range []Ptr{bad, g.over(d[0], bad), g.over(bad, d[0])} {
				g.refuses(t, root, bad, words)
			}
		}
	})
}

func TestFalseDigestIsTracedToTheSmallestSubtree(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		claiming := func(data string, pointers ...Ptr) Ptr {
			return g.node(Node{SubtreeDigest: digestOf(data), Groups: []Group{{Pointers: pointers}}})
		}
		// Every digest above the wrong packet fails, and more of them than are computed.
		culprit := claiming("b", g.data("B"))
		root, data := culprit, "b"
		for range 3 * maxDigests {
			data = "a" + data + "c"
			root = claiming(data, claiming("a", g.data("a")), root, g.data("c"))
		}
		g.refuses(t, root, culprit, "SubtreeDigest")

		// The end of a file whose digest is false is held back.
		if got, err := g.walk(claiming("other", g.data("data")), Options{}); got != "" || err == nil {
			t.Errorf("got %q and %v", got, err)
		}
	})
}

func TestMalformedManifestIsNamed(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		node := manifest.AppendNode(nil, g.wire, &Node{SubtreeSize: icn.Some(1), Groups: []Group{{Pointers: g.leaves(1)}}})
		bad := g.encoded(nil, slices.Concat(node, node))
		g.refuses(t, g.over(g.data("a"), bad), bad, "NodeData is repeated")
	})
}

func TestMissingPacketFailsOnlyInItsTurn(t *testing.T) {
	g := newGraph(icn.CCNx)
	root := g.over(g.data("a"), Ptr{Digest: digestOf("missing")}, g.data("c"))
	if got, err := g.walk(root, between(0, 1)); got != "a" || err != nil {
		t.Errorf("got %q and %v", got, err)
	}
	if got, err := g.walk(root, Options{}); got != "a" || !errors.Is(err, flic.ErrNotFound) {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestDepthLimit(t *testing.T) {
	g := newGraph(icn.CCNx)
	leaf := g.data("x")
	deepest := g.over(leaf)
	root := deepest
	for range MaxDepth - 1 {
		root = g.over(root, leaf)
	}
	g.gives(t, root, strings.Repeat("x", MaxDepth))
	g.refuses(t, g.over(root, leaf), deepest, "deeper than the limit")
}

func TestLongChainIsOrdinary(t *testing.T) {
	eachWire(t, func(t *testing.T, g *graph) {
		const length = 100_000
		leaf := g.data("x")
		chain := g.over(leaf)
		for i := 2; i <= length; i++ {
			chain = g.node(Node{SubtreeSize: icn.Some(uint64(i)), NcDefs: []Def{{}}, Groups: []Group{{Pointers: []Ptr{leaf, chain}}}})
		}
		g.gives(t, chain, strings.Repeat("x", length))
		if g.held > 100 {
			t.Errorf("held %d packets at once", g.held)
		}
	})
}

// Time is simulated, since a walk that is slow writes what it has so far.
func TestEndlessFiles(t *testing.T) { synctest.Test(t, testEndlessFiles) }

func testEndlessFiles(t *testing.T) {
	g := newGraph(icn.CCNx)
	bomb := func(leaf Ptr) Ptr {
		for range 70 {
			leaf = g.over(leaf, leaf)
		}
		return leaf
	}
	for words, root := range map[string]Ptr{
		"output limit": bomb(g.data("x")),
		"pointers":     bomb(g.data("")),
		"steps":        bomb(g.node(Node{Groups: make([]Group, 7000)})),
		"has more":     g.node(Node{SubtreeSize: icn.Some(10), Groups: []Group{{Pointers: []Ptr{bomb(g.data("x"))}}}}),
	} {
		got, err := g.walk(root, Options{})
		if !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), words) || !strings.Contains(err.Error(), "manifest sha256:") || got != "" {
			t.Errorf("got %d bytes and %v, want an error that says %q", len(got), err, words)
		}
	}
	must(g.walk(bomb(g.data("x")), between(0, 10)))
	if _, err := g.tree.Measure(t.Context()); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("measuring gave %v", err)
	}
}

func TestRepeatsAreFetchedOnceWithinMemory(t *testing.T) {
	// Past what is kept from the start, it takes one repeat to show that more is worth keeping.
	for size, times := range map[int]int{firstKept * 3 / 4: 1, maxKept / 2: 2} {
		g := newGraph(icn.CCNx)
		var leaves []Ptr
		for blocks := range slices.Chunk(make([]Ptr, size/minPacketSize), 30) {
			for i := range blocks {
				blocks[i] = g.data(fmt.Sprintf("%1370d", len(g.packets)))
				blocks[i].Size = icn.Some(1370)
			}
			leaves = append(leaves, g.over(blocks...))
			leaves[len(leaves)-1].Size = icn.Some(uint64(1370 * len(blocks)))
		}
		var branches []Ptr
		for leaves := range slices.Chunk(leaves, 20) {
			branches = append(branches, g.over(leaves...))
		}
		part := g.over(branches...)
		must(g.walk(g.over(part, part, part, part), Options{}))
		if g.starts > times*len(g.packets) {
			t.Errorf("asked %d times for %d packets", g.starts, len(g.packets))
		}
	}
}

func TestOnlyAPartialWalkKeepsItsManifests(t *testing.T) {
	g := newGraph(icn.CCNx)
	leaves := make([]Ptr, 100)
	for i := range leaves {
		leaves[i] = g.over(g.data(fmt.Sprintf("%1370d", i)))
	}
	root := g.over(leaves...)
	must(g.walk(root, Options{Ranges: []span.Range{span.From(1)}}))
	if kept := g.tree.cache.size(); kept < len(leaves)*minPacketSize {
		t.Errorf("a partial walk kept %d bytes", kept)
	}
	must(g.walk(root, Options{}))
	if kept := g.tree.cache.size(); kept > firstKept+2*minPacketSize {
		t.Errorf("a whole walk kept %d bytes", kept)
	}
}

// Whether or not manifests state sizes, the window is kept full within a bounded memory.
func TestLookahead(t *testing.T) {
	for _, sizes := range []string{"pointers", "nodes", "none"} {
		t.Run(sizes, func(t *testing.T) {
			t.Parallel()
			g := newGraph(icn.CCNx)
			g.window = 400
			count := 0
			var build func(height int) (Ptr, uint64)
			build = func(height int) (p Ptr, size uint64) {
				if height == 0 {
					count++
					p, size = g.data(fmt.Sprintf("%1300d", count)), 1300
				} else {
					pointers := make([]Ptr, 14)
					for i := range pointers {
						var below uint64
						pointers[i], below = build(height - 1)
						size += below
					}
					p = g.node(Node{SubtreeSize: icn.Number{Value: size, Set: sizes == "nodes"}, Groups: []Group{{Pointers: pointers}}})
				}
				p.Size = icn.Number{Value: size, Set: sizes == "pointers"}
				return p, size
			}
			root, size := build(4)
			if got := must(g.walk(root, Options{})); uint64(len(got)) != size {
				t.Fatalf("got %d bytes", len(got))
			}
			if perWait := g.starts / g.waits; perWait < g.window/2 || g.held*minPacketSize > maxHeld*11/10 || g.starts != len(g.packets)-1 {
				t.Errorf("%d requests a round trip, %d in all, and %d held", perWait, g.starts, g.held)
			}
			if sizes == "pointers" && g.inStretches < count/2 {
				t.Errorf("only %d of %d packets came in stretches", g.inStretches, count)
			}
		})
	}
}

func TestManifestsAheadFollowTheWindow(t *testing.T) {
	const perLeaf, size = 25, 1300
	g := newGraph(icn.CCNx)
	var leaves []Ptr
	for range 200 {
		blocks := make([]Ptr, perLeaf)
		for i := range blocks {
			blocks[i] = g.data(fmt.Sprintf("%*d", size, len(g.packets)))
			blocks[i].Size = icn.Some(size)
		}
		leaves = append(leaves, g.over(blocks...))
		leaves[len(leaves)-1].Size = icn.Some(perLeaf * size)
	}
	root := g.over(leaves...)
	g.refuse = func(*fetch.Request) bool { return true }
	for window, want := range map[int]int{4: 17, 50: 35, 400: len(leaves)} {
		g.window, g.starts = window, 0
		if _, err := g.walk(root, Options{}); err == nil || g.starts != want {
			t.Errorf("with a window of %d, %d manifests were asked for, want %d; the walk gave %v", window, g.starts, want, err)
		}
	}
}
