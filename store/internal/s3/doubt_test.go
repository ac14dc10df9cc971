package s3

import (
	"testing"

	"github.com/flic-icn/flic/store/internal/backend"
)

func FuzzMarker(f *testing.F) {
	f.Add("catalogue/lists/0123456789abcdef.list")
	f.Add("")
	f.Add(markerPrefix + "delete.!.token")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = parseMarker(text) // which must not panic
		want := backend.Doubt{Change: backend.Removal, Name: text}
		if got, ok := parseMarker(newMarker(want)); !ok || got != want {
			t.Errorf("%#v came back as %#v", want, got)
		}
	})
}
