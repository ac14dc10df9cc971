package face

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newSizedHandler() Handler { return facetest.SizedHandler{} }

func socketPath(t testing.TB) string {
	dir, err := os.MkdirTemp("", "face") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

// local returns a URI to listen on for a scheme.
func local(t testing.TB, scheme string) string {
	switch scheme {
	case "unix":
		return "unix://" + socketPath(t)
	case "udp6", "tcp6":
		return scheme + "://[::1]:0"
	}
	return scheme + "://127.0.0.1:0"
}

// start serves until the test ends.
func start(t testing.TB, uri string, o ListenOptions, newHandler func() Handler) *Listener {
	t.Helper()
	l, err := Listen(t.Context(), uri, o)
	if err != nil && strings.Contains(uri, "[::") {
		t.Skipf("no IPv6: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	facetest.Serve(t, func(ctx context.Context) error { return l.Serve(ctx, newHandler) })
	return l
}

// dial opens a face that closes when the test ends or has taken too long.
func dial(t testing.TB, uri string, o DialOptions) Face {
	t.Helper()
	f, err := Dial(t.Context(), uri, o)
	if err != nil {
		t.Fatal(err)
	}
	facetest.Watch(t, f)
	return f
}

func TestBothWiresOnEveryTransport(t *testing.T) {
	for _, scheme := range []string{"udp", "udp4", "udp6", "tcp", "tcp6", "unix", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			var served, dialled Counters
			l := start(t, local(t, scheme), ListenOptions{Counters: &served}, newSizedHandler)
			f := dial(t, l.URI(), DialOptions{Counters: &dialled})
			if want := !strings.HasPrefix(scheme, "udp"); f.Reliable() != want {
				t.Errorf("Reliable() = %t", !want)
			}
			var packets uint64
			for _, size := range []int{0, 16, 254, 257, 999, 1400, 1420, 1421, 7999, 8000, 8800, 60000} {
				decorated := facetest.Request(false, 3, min(size, frame.MaxNDNPacket))
				decorated.Token, decorated.Marked = bytes.Repeat([]byte{byte(size)}, 1+size%32), true
				facetest.Exchange(t, f, facetest.Request(true, 1, size), facetest.Request(false, 2, min(size, frame.MaxNDNPacket)), decorated)
				packets += 3
			}
			var many []Packet
			for id := range 70 {
				many = append(many, facetest.Request(true, id, 1000-id/30))
			}
			facetest.Exchange(t, f, many...)
			packets += 70

			mine := dialled.Snapshot()
			if mine.PacketsIn != packets || mine.PacketsOut != packets || mine.BytesOut != 48*packets || mine.Faces != 1 {
				t.Errorf("after %d packets the dialler counts %+v", packets, mine)
			}
			facetest.Eventually(t, "the listener to count what it sent", func() bool { return served.Snapshot().BytesOut == mine.BytesIn })
			_ = f.Close()
			facetest.Eventually(t, "both ends to close", func() bool { return served.Snapshot().Faces == 0 && dialled.Snapshot().Faces == 0 })
		})
	}
}
