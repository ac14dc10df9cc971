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

// The link here has no goroutine, like one whose goroutine gets no core.
func TestInterestsDoNotWaitForTheLinksGoroutine(t *testing.T) {
	f := new(tryingFace)
	s := &source{link: &link{face: f}, largest: longBatch / 2}
	post := func(want []string, interests ...string) {
		t.Helper()
		for _, in := range interests {
			s.out.addJoined([]byte(in), nil)
		}
		if s.post(); !slices.Equal(f.sent, want) {
			t.Fatalf("after posting %q, %q have been sent, want %q", interests, f.sent, want)
		}
	}
	post(nil, "a", "b")
	f.full = true
	post(nil, "c")
	f.full, s.link.sending = false, true
	post(nil)
	s.link.sending = false
	post([]string{"a", "b", "c", "d"}, "d")
	post([]string{"a", "b", "c", "d"})
}
