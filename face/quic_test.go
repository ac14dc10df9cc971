package face

import (
	"errors"
	"net"
	"runtime"
	"syscall"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/facetest"
)

func TestQUICConnectsWhere1200BytesFit(t *testing.T) {
	for _, scheme := range []string{"quic", "https"} {
		l := start(t, local(t, scheme), ListenOptions{}, newSizedHandler)
		e, _ := endpoint.Parse(l.URI())
		e.Host, e.Port, _ = net.SplitHostPort(facetest.NarrowPath(t, "udp://"+e.Address(), 1200))
		f := dial(t, e.String(), DialOptions{})
		for _, w := range facetest.DefaultSizes {
			facetest.Exchange(t, f, facetest.Request(w.CCNx, 1, w.Size))
		}
	}
}

// The first address to be tried either refuses or is silent.
func TestQUICTriesEveryAddress(t *testing.T) {
	for _, silent := range []bool{false, true} {
		peer := facetest.RawListen(t)
		_, port, _ := net.SplitHostPort(peer.LocalAddr().String())
		l := start(t, "quic://[::1]:"+port, ListenOptions{}, newSizedHandler)
		if !silent {
			_ = peer.Close()
		}
		facetest.Exchange(t, dial(t, l.URI()+"&alt=127.0.0.1", DialOptions{}), facetest.Request(false, 1, 8000))
	}
}

func TestQUICReportsRefusalAtEveryAddress(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows reports no refusals over UDP")
	}
	peer := facetest.RawListen(t)
	_ = peer.Close()
	_, err := Dial(t.Context(), "quic://"+peer.LocalAddr().String()+"?alt=::1", DialOptions{})
	if !errors.Is(err, syscall.ECONNREFUSED) || !errors.Is(err, flic.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
