package face

import (
	"net"
	"net/netip"
	"testing"
	"time"
)

// rawPeer returns a plain UDP socket, and a face that is dialled to it.
func rawPeer(t *testing.T, options string) (*net.UDPConn, *udpFace) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return conn, dial(t, "udp://"+conn.LocalAddr().String()+options, DialOptions{}).(*udpFace)
}

// largestReply carries one request from f to a listener, and its reply back. It
// returns the size of the reply's largest datagram.
func largestReply(t *testing.T, relay *net.UDPConn, f Face, uri string) (largest int) {
	t.Helper()
	must := func(n int, err error) int {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	must(0, f.Send([]Packet{request(false, 1, 8000)}))
	buf, server := make([]byte, 1<<16), rawDial(t, uri)
	defer func() { _ = server.Close() }()
	n, from, err := relay.ReadFromUDP(buf)
	must(server.Write(buf[:must(n, err)]))
	for d := newDecoder(1, nil); len(d.packets) == 0; {
		n := must(server.Read(buf))
		must(relay.WriteToUDP(buf[:n], from))
		d.decode(buf[:n], netip.AddrPort{})
		largest = max(largest, n)
	}
	_, err = f.Receive()
	return must(largest, err)
}

func TestDatagramSize(t *testing.T) {
	for _, tc := range []struct {
		listener, dialler string
		least, most       int
	}{
		{"", "", 1300, 1420},
		{"", "?mtu=600", 500, 600},
		{"", "?mtu=9000", 1300, 1420},
		{"?mtu=1000", "", 900, 1000},
		{"?mtu=9000", "?mtu=9000", 8000, 8000},
	} {
		l := start(t, "udp://127.0.0.1:0"+tc.listener, ListenOptions{}, newSizedHandler)
		relay, f := rawPeer(t, tc.dialler)
		if got := largestReply(t, relay, f, "udp://"+l.server.Addr().String()); got < tc.least || got > tc.most {
			t.Errorf("%+v: datagrams of %d bytes", tc, got)
		}
	}
}
