package tree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type packets map[flic.Hash][]byte

func (all packets) sink(p *Packet) error {
	all[p.Key] = bytes.Clone(p.Bytes)
	return nil
}

// draw writes a tree as nested brackets, with the number of each data block.
func (all packets) draw(n *manifest.Node) string {
	var parts []string
	for _, g := range n.Groups {
		for _, p := range g.Pointers {
			var d icn.Data
			if err := icn.CCNx.ParseData(all[p.Digest.Key()], &d); err != nil {
				panic(err)
			}
			if d.Type == icn.Manifest {
				parts = append(parts, all.draw(must(manifest.ParseNode(icn.CCNx, must(manifest.ParseEnvelope(icn.CCNx, d.Payload)).Node))))
			} else {
				parts = append(parts, fmt.Sprint(binary.BigEndian.Uint16(d.Payload)))
			}
		}
	}
	return "[" + strings.Join(parts, " ") + "]"
}

func plan() Plan { return Plan{Wire: icn.CCNx, PacketSize: 1400, Hash: icn.SHA256} }

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		shape  string
		blocks int
		want   string
	}{
		{"leaf", 1, "[0]"},
		{"leaf", 2, "[[0 1]]"},
		{"0,3", 9, "[[[0 1 2] [3 4 5] [6 7 8]]]"},
		{"0,3", 10, "[[[[0 1 2] [3 4 5] [6 7 8]] [[9]]]]"},
		{"4,1", 9, "[[0 1 2 3 [4 5 6 7 [8]]]]"},
		{"1,2", 7, "[[0 [1 [2] [3]] [4 [5] [6]]]]"},
		{"2,2", 9, "[[0 1 [2 3 [4 5] [6 7]] [8]]]"},
	} {
		p := plan()
		p.Shape = must(ParseShape(c.shape))
		b, all := must(New(p)), packets{}
		data := make([]byte, c.blocks*int(b.recipe.MaxBlock))
		for i := range c.blocks {
			data[i*int(b.recipe.MaxBlock)+1] = byte(i)
		}
		if got := all.draw(must(b.Build(t.Context(), bytes.NewReader(data), nil, all.sink))); got != c.want {
			t.Errorf("%s gave %s, want %s", c.shape, got, c.want)
		}
	}
}

func TestBadShapes(t *testing.T) {
	for _, shape := range []string{"bush", "3", "3,0", "0,1", "-1,2", "1,2,3", "99999,1"} {
		if _, err := ParseShape(shape); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%q gave %v", shape, err)
		}
	}
	p := plan()
	p.Shape = Shape{20, 20}
	if _, err := New(p); !errors.Is(err, ErrNoRoom) {
		t.Errorf("40 pointers gave %v", err)
	}
}

// A seed is of use only if its reader builds the very tree that the publisher
// did, in any release.
func TestContentTreeNeverChanges(t *testing.T) {
	data := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	p := plan()
	p.Content = true
	head := must(must(New(p)).Build(t.Context(), bytes.NewReader(data), nil, packets{}.sink))
	again := must(must(Like(p.Wire, head, p.Hash, 0)).Build(t.Context(), bytes.NewReader(data), nil, packets{}.sink))
	for _, n := range []*manifest.Node{head, again} {
		const want = "{1 690 1379 12 24 0 0} sha256:fcdddcb075f1ab125aeddfd38e2e739bb49035cd95ebb49defd8a1860f838b14"
		if got := fmt.Sprint(*n.Recipe, n.Groups[0].Pointers[0].Digest); got != want {
			t.Errorf("got %s", got)
		}
	}
}

func TestLikeRefusesUnknownRecipes(t *testing.T) {
	for _, r := range []manifest.Recipe{
		{Chunker: 2, MinBlock: 1, MaxBlock: 1}, {MaxBlock: 9}, {MinBlock: 1, MaxBlock: 1 << 40},
		{MinBlock: 1, MaxBlock: 1, MinFanout: 1, MaxFanout: 1}, {MinBlock: 1, MaxBlock: 1, MinFanout: 2, MaxFanout: 1 << 40},
	} {
		if _, err := Like(icn.CCNx, &manifest.Node{Recipe: &r, NcDefs: []manifest.NcDef{{}}}, icn.SHA256, 0); err == nil {
			t.Errorf("%+v is accepted", r)
		}
	}
}
