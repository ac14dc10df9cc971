package tree

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"testing"
)

type tailed struct {
	*bytes.Reader
	tail []byte
}

func (t tailed) Tail() []byte { return t.tail }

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
