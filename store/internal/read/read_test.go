package read

import (
	"errors"
	"testing"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
)

func newReader(t *testing.T, location string) *Reader {
	s, err := core.Open(t.Context(), location, backend.NewDir(location), core.Create, func(string) {})
	if err != nil {
		t.Fatal(err)
	}
	r := New(s)
	t.Cleanup(r.Close)
	return r
}

func TestHurriedReaderDoesNotQueueBehindAReload(t *testing.T) {
	r, hurried := newReader(t, t.TempDir()), nowait.Context(t.Context())
	if err := r.listings.turn.take(t.Context()); err != nil {
		t.Fatal(err)
	}
	_, during := r.Generation(hurried)
	r.listings.turn.end()
	_, after := r.Generation(hurried)
	if !errors.Is(during, nowait.Err) || after != nil {
		t.Errorf("got %v during a reload, and %v after it", during, after)
	}
}
