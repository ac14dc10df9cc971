package face

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flic-icn/flic"
)

func addrs(list string) (all []netip.Addr) {
	for s := range strings.FieldsSeq(list) {
		all = append(all, netip.MustParseAddr(s))
	}
	return all
}

func TestFamiliesAlternate(t *testing.T) {
	got, err := resolve(t.Context(), endpoint{host: "fd00::1", port: "1", alternatives: addrs("fd00::2 10.0.0.1 0.0.0.0 10.0.0.1 fd00::3")})
	if want := "[10.0.0.1:1 [fd00::1]:1 127.0.0.1:1 [fd00::2]:1 [fd00::3]:1]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestWildcardsGiveWayToAddresses(t *testing.T) {
	const many = "127.0.0.1 ::1 169.254.0.9 fe80::1 2001:db8::1 10.0.0.1 172.17.0.1"
	for _, tc := range [][4]string{
		{many, "0.0.0.0", "", "[10.0.0.1 172.17.0.1 169.254.0.9]"},
		{many, "::", "", "[10.0.0.1 172.17.0.1 2001:db8::1 169.254.0.9]"},
		{many, "::", "6", "[2001:db8::1]"},
		{"127.0.0.1 2001:db8::1", "0.0.0.0", "", "[127.0.0.1]"},
		{"", "::", "6", "[::1]"},
	} {
		if got := covered(addrs(tc[0]), netip.MustParseAddr(tc[1]), tc[2]); fmt.Sprint(got) != tc[3] {
			t.Errorf("%q: got %v", tc, got)
		}
	}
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

// onlyOnIPv6 starts a listener on [::1], and returns an endpoint that tries
// 127.0.0.1 first. That either refuses or is silent.
func onlyOnIPv6(t *testing.T, scheme string, silent bool) endpoint {
	peer, _ := rawPeer(t, "")
	port := peer.LocalAddr().String()[len("127.0.0.1:"):]
	l := start(t, scheme+"://[::1]:"+port, ListenOptions{}, newSizedHandler)
	if !silent {
		_ = peer.Close()
	}
	e, _ := parseURI(l.URI())
	e.alternatives = addrs("127.0.0.1")
	return e
}

func TestQUICTriesEveryAddress(t *testing.T) {
	for _, silent := range []bool{false, true} {
		exchange(t, dial(t, onlyOnIPv6(t, "quic", silent).String(), DialOptions{}), request(false, 1, 8000))
	}
}

func TestUDPTriesEveryAddress(t *testing.T) {
	for _, silent := range []bool{false, true} {
		if !silent && runtime.GOOS == "windows" {
			continue // it reports no refusals
		}
		f, err := dialUDP(t.Context(), onlyOnIPv6(t, "udp", silent), DialOptions{})
		if err != nil {
			t.Fatal(err)
		}
		defer time.AfterFunc(patience, func() { _ = f.Close() }).Stop()
		if silent {
			_ = f.Send([]Packet{request(false, 1, 8000)})
			f.(*eitherFace).since = time.Now().Add(-2 * eitherDelay)
		}
		exchange(t, f, request(false, 1, 8000))
		exchange(t, f, request(true, 2, 1400))
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestRefusalAtEveryAddressIsReported(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows reports no refusals over UDP")
	}
	peer, _ := rawPeer(t, "")
	_ = peer.Close()
	uri := "quic://" + peer.LocalAddr().String() + "?alt=::1"
	if _, err := Dial(t.Context(), uri, DialOptions{}); !errors.Is(err, syscall.ECONNREFUSED) || !errors.Is(err, flic.ErrNotFound) {
		t.Errorf("QUIC: %v", err)
	}
	e, _ := parseURI(uri)
	f, err := dialUDP(t.Context(), e, DialOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	if err = f.Send([]Packet{request(false, 1, 100)}); err == nil {
		_, err = f.Receive()
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("UDP: %v", err)
	}
}
