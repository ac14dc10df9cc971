package tree

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
)

type tailed struct {
	*bytes.Reader
	tail []byte
}

func (t tailed) Tail() []byte { return t.tail }

func (t tailed) Kept() Kept { return Kept{} }

// NextBreak ends a frame every 3000 bytes.
func (t tailed) NextBreak(offset int64) int64 { return offset - offset%3000 + 3000 }

func TestPacketsBeginWhereFramesDo(t *testing.T) {
	p := plan()
	p.Content, p.Framed = true, true
	b := must(New(p))
	var sizes []int
	must(b.Build(t.Context(), tailed{Reader: bytes.NewReader(make([]byte, 6001))}, nil, func(p *Packet) error {
		if p.Offset >= 0 {
			sizes = append(sizes, p.Size)
		}
		return nil
	}))
	full := int(b.recipe.MaxBlock)
	if want := []int{full, full, 3000 - 2*full, full, full, 3000 - 2*full, 1}; !slices.Equal(sizes, want) {
		t.Errorf("the packets hold %v bytes, want %v", sizes, want)
	}
}

func TestTail(t *testing.T) {
	for _, c := range []struct {
		body, tail int // in blocks
		want       string
	}{
		{1, 1, "[[0 1]]"},
		{3, 0, "[[0 1 2]]"},
		{3, 2, "[[[0 1 2] 3 4]]"},
		{2, 30, "[[[0 1 2 3 4 5 6 7 8] 9 10"}, // more than one manifest has room for,
	} {
		b, all, sum := must(New(plan())), packets{}, sha256.New()
		block := int(b.recipe.MaxBlock)
		data := make([]byte, (c.body+c.tail)*block)
		for i := range c.body + c.tail {
			binary.BigEndian.PutUint16(data[i*block:], uint16(i))
		}
		head := must(b.Build(t.Context(), tailed{bytes.NewReader(data[:c.body*block]), data[c.body*block:]}, sum, all.sink))
		if got := all.draw(head); !strings.HasPrefix(got, c.want) {
			t.Errorf("%d blocks and a tail of %d give %s, want %s", c.body, c.tail, got, c.want)
		}
		if head.SubtreeSize.Value != uint64(len(data)) || [32]byte(sum.Sum(nil)) != sha256.Sum256(data) {
			t.Errorf("%d blocks and a tail of %d give the wrong size or digest", c.body, c.tail)
		}
	}
}
