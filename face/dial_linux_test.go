package face

import (
	"net"
	"testing"
)

// A program may dial thousands of faces, and must not get a thread for each.
func TestFewSocketsAreUnpolled(t *testing.T) {
	const most = 16
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	for range 2 { // closing makes room for others
		var faces []Face
		blocking := 0
		for range 2 * most {
			f, err := dialStream(t.Context(), "tcp", listener.Addr().String(), nil)
			if err != nil {
				t.Fatal(err)
			}
			if faces = append(faces, f); f.(*streamFace).socket.unpolled != nil {
				blocking++
			}
		}
		if blocking == 0 || blocking > most {
			t.Errorf("%d of %d sockets block", blocking, len(faces))
		}
		for _, f := range faces {
			if err := f.Close(); err != nil {
				t.Error(err)
			}
		}
	}
}
