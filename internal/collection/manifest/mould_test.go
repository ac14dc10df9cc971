package manifest

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/mould"
)

// A mould must spare the parsing of the blocks that flic itself writes, and must
// never read a block otherwise than the parser does.
func TestBlockMould(t *testing.T) {
	for _, w := range bothWires {
		c := codecFor(w)
		block := func(fill byte) []byte {
			p := Pointer{Digest: icn.Digest{Type: icn.SHA256, Sum: bytes.Repeat([]byte{fill}, 32)}, Size: icn.Some(1400)}
			_, value, _, err := c.tlv.Next(c.appendBlock(nil, &p))
			if err != nil {
				t.Fatal(err)
			}
			return value
		}
		var first Pointer
		value := block(0xAA)
		if err := c.parseBlock(value, &first); err != nil {
			t.Fatal(err)
		}
		m := mould.New(value, first.Digest.Sum)

		spared := 0
		for i := range value {
			changed := block(0xBB)
			changed[i] ^= 1
			if m.Fits(changed) {
				spared++
			}
			var got HashGroup
			var want Pointer
			err := c.parsePointers(c.tlv.Append(c.tlv.Append(nil, c.ptrBlock, value), c.ptrBlock, changed), true, &got)
			if (err == nil) != (c.parseBlock(changed, &want) == nil) || err == nil && !reflect.DeepEqual(got.Pointers, []Pointer{first, want}) {
				t.Errorf("%v: with byte %d changed, got %+v and %v, want %+v", w, i, got.Pointers, err, want)
			}
		}
		if spared != len(first.Digest.Sum) {
			t.Errorf("%v: %d blocks fit the mould, want one for each byte of the digest", w, spared)
		}
	}
}
