package manifest

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/flic-icn/flic/icn"
)

// A model must spare the parsing of the blocks that flic itself writes, and must
// never read a block otherwise than the parser does.
func TestBlockModel(t *testing.T) {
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
		var model blockModel
		var first Pointer
		value := block(0xAA)
		if err := c.parseBlock(value, &first); err != nil {
			t.Fatal(err)
		}
		model.learn(value, &first)

		spared := 0
		for i := range value {
			changed := block(0xBB)
			changed[i] ^= 1
			var got, want Pointer
			if !model.read(changed, &got) {
				continue
			}
			if spared++; c.parseBlock(changed, &want) != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%v: with byte %d changed, got %+v, want %+v", w, i, got, want)
			}
		}
		if spared != len(first.Digest.Sum) {
			t.Errorf("%v: the model read %d blocks, want one for each byte of the digest", w, spared)
		}
	}
}
