package gateway

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/flic-icn/flic/producer"
)

func TestCompressedFileIsServedPlain(t *testing.T) {
	s, file := newSite(t, Options{}, untouched), bytes.Repeat(noise(1000), 1000)
	for name, path := range map[string]string{"ndn:/f": "/ndn/f", "ccnx:/f": "/ccnx/f"} {
		must(s.store.Publish(t.Context(), name, bytes.NewReader(file), producer.Options{Key: s.key, Compression: producer.Zstd}))
		if a := s.ask(t.Context(), "GET "+path); !bytes.Equal(a.body, file) || a.header.Get("Content-Length") != strconv.Itoa(len(file)) {
			t.Errorf("%s: %d bytes, %v, %v", path, len(a.body), a.header, a.err)
		}
		if a := s.ask(t.Context(), "GET "+path, "Range: bytes=500123-"); !bytes.Equal(a.body, file[500123:]) {
			t.Errorf("a range of %s: %d bytes, %v, %v", path, len(a.body), a.header, a.err)
		}
	}
}
