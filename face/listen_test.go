package face

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/facetest"
)

func TestAddressInUseIsNeverShared(t *testing.T) {
	for _, scheme := range []string{"udp", "tcp", "unix", "quic"} {
		l := start(t, local(t, scheme), ListenOptions{}, newSizedHandler)
		uri, _, _ := strings.Cut(l.URI(), "?")
		if second, err := Listen(t.Context(), uri, ListenOptions{}); err == nil {
			_ = second.Close()
			t.Errorf("%s has two listeners", uri)
		}
		facetest.Exchange(t, dial(t, l.URI(), DialOptions{}), facetest.Request(true, 1, 100))
	}
}

func TestOnlyStaleSocketIsReplaced(t *testing.T) {
	path := socketPath(t)
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(t.Context(), "unix://"+path, ListenOptions{}); err == nil || !strings.Contains(err.Error(), "not a socket") {
		t.Fatalf("listening on a file: %v", err)
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}

	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	dead.SetUnlinkOnClose(false)
	_ = dead.Close()
	l := start(t, "unix://"+path, ListenOptions{}, newSizedHandler)
	facetest.Exchange(t, dial(t, l.URI(), DialOptions{}), facetest.Request(true, 1, 100))
	_ = l.Close()
	if _, err := os.Lstat(path); err == nil {
		t.Error("the socket outlives its listener")
	}
}

func TestUnreachable(t *testing.T) {
	if _, err := Dial(t.Context(), "unix://"+socketPath(t), DialOptions{}); !errors.Is(err, flic.ErrNotFound) {
		t.Errorf("a missing socket: %v", err)
	}
}

const somePin = "sha256:00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

// A countedHandler counts the handlers that are open.
type countedHandler struct {
	facetest.SizedHandler
	open *atomic.Int32
}

func (h countedHandler) Close() { h.open.Add(-1) }

func TestServeEndsEverything(t *testing.T) {
	for _, scheme := range []string{"udp", "tcp", "unix", "quic", "https"} {
		for _, byClose := range []bool{false, true} {
			l, err := Listen(t.Context(), local(t, scheme), ListenOptions{})
			if err != nil {
				t.Fatal(err)
			}
			var open atomic.Int32
			ctx, stop := context.WithCancel(t.Context())
			done := make(chan error)
			go func() {
				done <- l.Serve(ctx, func() Handler {
					open.Add(1)
					return countedHandler{open: &open}
				})
			}()
			f := dial(t, l.URI(), DialOptions{})
			facetest.Exchange(t, f, facetest.Request(false, 1, 100))
			if !byClose {
				stop()
			} else if err := l.Close(); err != nil {
				t.Errorf("%s: %v", scheme, err)
			}
			if err := <-done; err != nil || open.Load() != 0 {
				t.Errorf("%s: Serve returned %v with %d handlers open", scheme, err, open.Load())
			}
			stop()
			if scheme == "udp" {
				_ = f.Close()
			}
			if _, err := f.Receive(); err == nil {
				t.Errorf("%s: the peer's face outlives the listener", scheme)
			}
		}
	}
}

func TestOnlyAWildcardGivesWay(t *testing.T) {
	for _, uri := range []string{"udp://127.0.0.1:1", "tcp://example.com", "unix:///a", "nonsense"} {
		if got := Reachable(uri); len(got) != 1 || got[0] != uri {
			t.Errorf("%s became %q", uri, got)
		}
	}
	for _, uri := range Reachable("quic://0.0.0.0:7?pin=" + somePin) {
		if strings.Contains(uri, "//0.0.0.0") || !strings.HasSuffix(uri, ":7?pin="+somePin) {
			t.Errorf("got %s", uri)
		}
	}
}
