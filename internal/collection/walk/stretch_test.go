package walk

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

// Every claim, limit and range must hold to the byte, wherever in a stretch it falls.
func TestLimitsWithinAStretch(t *testing.T) {
	const count, size = 60, 1000
	eachWire(t, func(t *testing.T, g *graph) {
		g.late = true
		var pointers []Ptr
		var all string
		for i := range count {
			payload := fmt.Sprintf("%0*d", size, i)
			p := g.data(payload)
			p.Size = icn.Some(size)
			pointers, all = append(pointers, p), all+payload
		}
		whole := icn.Some(count * size)
		for _, group := range []Group{{LeafSize: whole}, {LeafDigest: digestOf(all)}, {SubtreeDigest: icn.Digest{Type: icn.SHA512, Sum: icn.SHA512.AppendSum(nil, []byte(all))}}} {
			group.Pointers = pointers
			g.gives(t, g.node(Node{SubtreeSize: whole, SubtreeDigest: digestOf(all), Groups: []Group{group}}), all)
		}
		if g.inStretches < count {
			t.Fatalf("only %d packets came in stretches", g.inStretches)
		}

		for i := 1; i < count; i++ {
			at := i*size + i%2
			fails := func(root Ptr, words string) {
				t.Helper()
				got, err := g.walk(root, Options{})
				if !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), words) || !strings.HasPrefix(all[:at], got) {
					t.Errorf("at %d: got %d bytes and %v, want an error that says %q", at, len(got), err, words)
				}
			}
			wrong := slices.Clone(pointers)
			wrong[i].Size.Value--
			fails(g.over(wrong...), "which has 1000")
			fails(g.node(Node{SubtreeSize: icn.Some(uint64(at)), Groups: []Group{{Pointers: pointers}}}), "has more")
			g.maxSize = int64(at)
			fails(g.over(pointers...), fmt.Sprint("leads to ", (i+1)*size, " bytes"))
			g.maxSize = 0

			g.starts = 0
			if got, err := g.walk(g.over(pointers...), between(1, at)); got != all[1:at] || err != nil || g.starts != (at+size-1)/size {
				t.Errorf("up to %d: got %d bytes and %v, for %d Interests", at, len(got), err, g.starts)
			}
		}
	})
}
