package fetch

import (
	"testing"

	"github.com/flic-icn/flic/face"
)

// Without them a fetch would still work, only slower.
func TestUDPFaceHasTheOptionalMethods(t *testing.T) {
	l, err := face.Listen(t.Context(), "udp://127.0.0.1:0", face.ListenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	f, err := face.Dial(t.Context(), l.URI(), face.DialOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	if _, ok := f.(interface {
		nonblocking
		buffered
		spaceable
	}); !ok {
		t.Errorf("%T lacks one", f)
	}
}
