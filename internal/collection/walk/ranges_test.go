package walk

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
)

// sizedTree returns a tree of 20×20×20 packets of 1300 bytes, and its data.
func sizedTree(g *graph) (Ptr, string) {
	const fanout, size = 20, 1300
	var data strings.Builder
	level := make([]Ptr, fanout*fanout*fanout)
	for i := range level {
		payload := fmt.Sprintf("%*d", size, i)
		data.WriteString(payload)
		level[i] = g.data(payload)
		level[i].Size = icn.Some(size)
	}
	for len(level) > 1 {
		var above []Ptr
		for pointers := range slices.Chunk(level, fanout) {
			n := Node{SubtreeSize: icn.Some(fanout * pointers[0].Size.Value), Groups: []Group{{Pointers: pointers}}}
			if len(level) == fanout {
				n.SubtreeDigest = digestOf(data.String())
			}
			above = append(above, g.node(n))
			above[len(above)-1].Size = n.SubtreeSize
		}
		level = above
	}
	return level[0], data.String()
}

func TestRangesShareOneWindowAndFetchNothingElse(t *testing.T) {
	g := newGraph(icn.CCNx)
	g.window = 400
	root, data := sizedTree(g)
	var list []span.Range
	var want string
	// Two packets of every other leaf, in the first half of the file.
	for from := 0; from < len(data)/2; from += 40 * 1300 {
		list = append(list, span.At(int64(from), 100), span.At(int64(from+1200), 1400))
		want += data[from:from+100] + data[from+1200:from+2600]
	}
	if got, err := g.walk(root, Options{Ranges: list}); got != want || err != nil {
		t.Fatalf("got %d bytes and %v, want %d", len(got), err, len(want))
	}
	if needed := 10 + 100 + 200; g.starts != needed || g.waits > 10 {
		t.Errorf("%d requests in %d round trips, want %d in a few", g.starts, g.waits, needed)
	}
	g.gives(t, root, data)
}

func TestRangesMustAscend(t *testing.T) {
	g := newGraph(icn.CCNx)
	for _, list := range [][]span.Range{{{From: -1, To: 1}}, {{From: 2, To: 1}}, {span.At(0, 2), span.At(1, 2)}} {
		if _, err := g.walk(g.over(g.leaves(4)...), Options{Ranges: list}); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%v gave %v", list, err)
		}
	}
}
