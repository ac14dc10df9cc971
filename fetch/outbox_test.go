package fetch

import (
	"slices"
	"testing"

	"github.com/flic-icn/flic/face"
)

// A tryingFace records what it is given to send, unless it is full.
type tryingFace struct {
	full bool
	sent []string
}

func (*tryingFace) Poll() []face.Packet { return nil }

func (f *tryingFace) TrySend(batch []face.Packet) bool {
	for i := 0; i < len(batch) && !f.full; i++ {
		f.sent = append(f.sent, string(batch[i].Bytes))
	}
	return !f.full
}

// The conn here has no goroutine, like one whose goroutine gets no core.
func TestInterestsDoNotWaitForTheConnsGoroutine(t *testing.T) {
	f := new(tryingFace)
	s := &source{conn: &conn{face: f}, evidence: evidence{largest: manyBytes / 2}}
	post := func(want []string, interests ...string) {
		t.Helper()
		for _, in := range interests {
			s.out.bytes, s.out.sizes = append(s.out.bytes, in...), append(s.out.sizes, len(in))
		}
		s.post()
		if !slices.Equal(f.sent, want) {
			t.Fatalf("after posting %q, %q have been sent, want %q", interests, f.sent, want)
		}
	}
	post(nil, "a", "b")
	f.full = true
	post(nil, "c")
	f.full, s.conn.sending = false, true
	post(nil)
	s.conn.sending = false
	post([]string{"a", "b", "c", "d"}, "d")
	post([]string{"a", "b", "c", "d"})
}
