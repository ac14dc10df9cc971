package udp

import (
	"errors"
	"net"
	"net/netip"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// dialBoth returns a face that tries the port of peer on 127.0.0.1, and then on [::1].
func dialBoth(t *testing.T, peer *net.UDPConn) *eitherFace {
	e := parse(t, "udp://"+peer.LocalAddr().String())
	e.Alternatives = []netip.Addr{netip.IPv6Loopback()}
	f, err := Dial(t.Context(), e, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	facetest.Watch(t, f)
	either, ok := f.(*eitherFace)
	if !ok {
		t.Skip("no IPv6")
	}
	return either
}

func TestEveryAddressIsTried(t *testing.T) {
	for _, silent := range []bool{false, true} {
		if !silent && runtime.GOOS == "windows" {
			continue // it reports no refusals
		}
		peer := facetest.RawListen(t)
		_, port, _ := net.SplitHostPort(peer.LocalAddr().String())
		start(t, "udp://[::1]:"+port, unguarded())
		f := dialBoth(t, peer)
		if silent {
			_ = f.Send([]traffic.Packet{facetest.Request(false, 1, 8000)})
			f.since = time.Now().Add(-2 * eitherDelay)
		} else {
			_ = peer.Close()
		}
		facetest.Exchange(t, f, facetest.Request(false, 1, 8000))
		facetest.Exchange(t, f, facetest.Request(true, 2, 1400))
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestRefusalAtEveryAddressIsReported(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows reports no refusals over UDP")
	}
	peer := facetest.RawListen(t)
	_ = peer.Close()
	f := dialBoth(t, peer)
	err := f.Send([]traffic.Packet{facetest.Request(false, 1, 100)})
	if err == nil {
		_, err = f.Receive()
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("got %v", err)
	}
}
