package wire

import (
	"crypto/sha512"
	"testing"

	"github.com/flic-icn/flic/internal/tlv"
)

func TestNamesAreBuiltAndTakenApart(t *testing.T) {
	for _, format := range []tlv.Format{tlv.Fixed, tlv.Variable} {
		p := &Profile{TLV: format, KeywordType: 32}
		base := append(make(Name, 0, 100), p.Child(nil, 8, []byte("a"))...)
		// Children of a name with room to spare must not share that room.
		numbered, keyword := p.Numbered(base, 50, 300), p.Keyword(base, "word")
		if parent, n, ok := p.SplitNumber(numbered, 50); !ok || n != 300 || !parent.Equal(base) {
			t.Errorf("%x gave %x, %d, %v", numbered, parent, n, ok)
		}
		if parent, ok := p.SplitKeyword(keyword, "word"); !ok || !parent.Equal(base) || !keyword.HasPrefix(base) {
			t.Errorf("%x gave %x, %v", keyword, parent, ok)
		}
		if whole, _, ok := p.SplitNumber(numbered, 54); ok || !whole.Equal(numbered) {
			t.Errorf("a number of another type was cut off %x", numbered)
		}
		if p.CheckName(keyword) != nil || p.CheckName(keyword[:len(keyword)-1]) == nil {
			t.Errorf("%x is well formed, and only while whole", keyword)
		}
	}
}

func TestDigestLengths(t *testing.T) {
	sum := sha512.Sum512([]byte("data"))
	for _, c := range []struct {
		typ            uint64
		length         int
		valid, matches bool
	}{{2, 64, true, true}, {2, 32, true, true}, {1, 32, true, false}, {2, 16, false, false}, {1, 64, false, false}, {3, 32, false, false}} {
		d, err := NewDigest(c.typ, sum[:c.length])
		if (err == nil) != c.valid || d.Matches([]byte("data")) != c.matches || d.Matches([]byte("other")) {
			t.Errorf("%+v: got %v, %v", c, d, err)
		}
	}
}
