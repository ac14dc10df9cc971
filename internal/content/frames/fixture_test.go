package frames

import (
	"os"
	"testing"

	"github.com/flic-icn/flic/internal/base/span"
)

// Each fixture is the newest of four versions, which lacked the lines 500, 1000 and 1500 in
// turn. They are never made again.
func TestFixturesWithAChain(t *testing.T) {
	for name, o := range map[string]Options{
		"revision1.zst": {}, "revision2.zst": {NoSum: true}, "revision2-sealed.bin": {NoSum: true, Cipher: newCipher(t, 1)},
	} {
		raw, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		h := &history{t: t, options: o, versions: []*version{{plain: numberedLines(0), raw: raw}}}
		h.newest().Size = int64(len(h.newest().plain))
		h.fetch(span.All())

		// Without the frames, only the chain can lead there.
		r, _ := h.open(h.newest())
		_, frames, err := r.readTable(t.Context())
		if err != nil || r.Sum().IsZero() != o.NoSum {
			t.Fatalf("%s states the sum %v: %v", name, r.Sum(), err)
		}
		clear(raw[:frames[len(frames)-1].To])
		for _, lacking := range []int{500, 1000, 1500} {
			h.update(numberedLines(lacking))
		}
	}
}
