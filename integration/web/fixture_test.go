package web

import (
	"fmt"
	"os"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// The fixture is a web folder as the first release of its format wrote it. It must never be
// written again. On each wire, /fixture was the numbers from 1 to 3000, one a line, and then
// had those up to 4000 appended.
const fixture = "../../testdata/web1"

func numbers(n int) (lines []byte) {
	for i := range n {
		lines = fmt.Appendln(lines, i+1)
	}
	return lines
}

func TestFixture(t *testing.T) {
	t.Parallel()
	s, h := site.New(t), newHost(t)
	site.Check(t, os.CopyFS(h.dir, os.DirFS(fixture+"/folder")))
	o := consumer.Options{Via: []string{h.url}, Trust: site.Must(keys.LoadAnchors(fixture + "/publisher.pub"))}
	for _, name := range []string{"ndn:/fixture", "ccnx:/fixture"} {
		s.Holds(name, numbers(4000), o)

		// A later push builds on it.
		site.Must(s.Mirror(t.Context(), name, s.MirrorOptions(o)))
		site.Must(s.Republish(t.Context(), name, name, producer.Options{Key: site.Key()}))
		if pushed := h.push(s, name, producer.PushOptions{}); pushed.BytesWritten > 12_000 {
			t.Errorf("a new root wrote %d bytes", pushed.BytesWritten)
		}
		s.Holds(name, numbers(4000), h.via())
	}
}
