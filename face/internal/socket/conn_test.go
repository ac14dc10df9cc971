//go:build unix

package socket

import (
	"bytes"
	"net"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/flic-icn/flic/face/internal/frame"
)

func TestConnReturnsDatagramsOneByOne(t *testing.T) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	conn := NewConn(socket)
	defer func() { _ = conn.Close() }()
	sender, err := Dial(socket.LocalAddr().(*net.UDPAddr).AddrPort())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = sender.Close() }()

	var sent []frame.Frame
	for i, size := range []int{100, 100, 100, 100, 7, 1200, 1200, 1, 50, 60, 60} {
		sent = append(sent, frame.Frame{Body: bytes.Repeat([]byte{byte(i)}, size)})
	}
	if _, err := sender.Write(sent, Peer{}); err != nil {
		t.Fatal(err)
	}
	messages := make([]ipv4.Message, 3)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, 1452)}
	}
	_ = conn.SetReadDeadline(time.Now().Add(10 * time.Second))
	for len(sent) > 0 {
		n, err := conn.ReadBatch(messages, 0)
		if err != nil || n == 0 {
			t.Fatalf("with %d left: %d, %v", len(sent), n, err)
		}
		for _, m := range messages[:n] {
			if got := m.Buffers[0][:m.N]; !bytes.Equal(got, sent[0].Body) || m.Addr.String() != sender.Addr().String() {
				t.Fatalf("with %d left: %d bytes from %v", len(sent), m.N, m.Addr)
			}
			sent = sent[1:]
		}
	}
}
