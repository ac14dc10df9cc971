// Package facetest holds what the tests of package face and its transports share.
package facetest

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
)

// Patience bounds waits that end at once unless something is wrong.
const Patience = 20 * time.Second

// What a face reads of a packet.
const ccnxVersion, ccnxHeader, ndnInterest, ndnData = 1, 8, 5, 6

// AppendPacket appends a packet of a given size whose last bytes are tail.
// Only its outermost header is real, which is all that a face reads.
func AppendPacket(dst []byte, ccnx, interest bool, size int, tail []byte) []byte {
	start := len(dst)
	switch {
	case ccnx && interest:
		dst = append(dst, ccnxVersion, 0, byte(size>>8), byte(size), 64, 0, 0, ccnxHeader)
	case ccnx:
		dst = append(dst, ccnxVersion, 1, byte(size>>8), byte(size), 0, 0, 0, ccnxHeader)
	default:
		dst = append(dst, ndnData)
		if interest {
			dst[start] = ndnInterest
		}
		if size < 255 {
			dst = append(dst, byte(size-2))
		} else {
			dst = append(dst, 253, byte((size-4)>>8), byte(size-4))
		}
	}
	for len(dst)-start < size-len(tail) {
		dst = append(dst, byte(len(dst)-start)*7+byte((len(dst)-start)>>8))
	}
	return append(dst, tail...)
}

// Request returns an Interest that a SizedHandler answers with size bytes, or
// refuses if size is 0.
func Request(ccnx bool, id, size int) traffic.Packet {
	tail := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(nil, uint32(id)), uint16(size))
	return traffic.Packet{Bytes: AppendPacket(nil, ccnx, true, 48, tail)}
}

// ReplyTo returns the answer to a Request.
func ReplyTo(in traffic.Packet) traffic.Packet {
	tail := in.Bytes[max(0, len(in.Bytes)-6):]
	if len(in.Bytes) != 48 || binary.BigEndian.Uint16(tail[4:]) < 16 {
		return traffic.Packet{Bytes: in.Bytes, Token: in.Token, Refused: icn.NoRoute}
	}
	size := int(binary.BigEndian.Uint16(tail[4:]))
	return traffic.Packet{Bytes: AppendPacket(nil, in.Bytes[0] == ccnxVersion, false, size, tail), Token: in.Token, Marked: in.Marked}
}

// A SizedHandler answers with ReplyTo.
type SizedHandler struct{}

func (SizedHandler) Idle()  {}
func (SizedHandler) Close() {}
func (SizedHandler) Answer(replies, batch []traffic.Packet) []traffic.Packet {
	for _, p := range batch {
		replies = append(replies, ReplyTo(p))
	}
	return replies
}

// SamePacket compares all that a Packet holds.
func SamePacket(a, b traffic.Packet) bool {
	return bytes.Equal(a.Bytes, b.Bytes) && bytes.Equal(a.Token, b.Token) && a.Refused == b.Refused && a.Marked == b.Marked
}

// Describe returns a packet in few words.
func Describe(p traffic.Packet) string {
	return fmt.Sprintf("{%d bytes %.12x…, token %x, refused %d, marked %t}", len(p.Bytes), p.Bytes, p.Token, p.Refused, p.Marked)
}

// Exchange sends requests and checks that their replies come back, in order.
func Exchange(t testing.TB, f traffic.Face, requests ...traffic.Packet) {
	t.Helper()
	if err := f.Send(requests); err != nil {
		t.Fatalf("Send: %v", err)
	}
	for len(requests) > 0 {
		batch, err := f.Receive()
		if err != nil || len(batch) > len(requests) {
			t.Fatalf("Receive with %d replies to come: %d packets, %v", len(requests), len(batch), err)
		}
		for i, got := range batch {
			want := ReplyTo(requests[i])
			if !SamePacket(got, want) {
				t.Fatalf("got %s, want %s", Describe(got), Describe(want))
			}
		}
		requests = requests[len(batch):]
	}
}

// Eventually waits for something that another goroutine is about to do.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	tick := time.NewTicker(2 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(Patience); !ok(); <-tick.C {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

// DataOfSize returns an NDN Data packet.
func DataOfSize(size int) traffic.Packet {
	return traffic.Packet{Bytes: AppendPacket(nil, false, false, size, nil)}
}

// Warnings collects what is passed to Warn.
type Warnings struct {
	mu  sync.Mutex
	all []string
}

// Add serves as Warn.
func (w *Warnings) Add(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.all = append(w.all, err.Error())
}

// Await waits for the one warning that there should be.
func (w *Warnings) Await(t *testing.T, words string) {
	t.Helper()
	var all []string
	Eventually(t, "a warning", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		all = w.all
		return len(all) > 0
	})
	if len(all) != 1 || !strings.Contains(all[0], words) {
		t.Errorf("warned %q, want one with %q", all, words)
	}
}

// RawDial returns a plain socket to a listener.
func RawDial(t *testing.T, uri string) net.Conn {
	network, address, _ := strings.Cut(uri, "://")
	conn, err := net.Dial(network, address)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.SetDeadline(time.Now().Add(Patience))
	return conn
}

// WindowOf returns so many requests.
func WindowOf(ccnx bool, packets int) []traffic.Packet {
	window := make([]traffic.Packet, packets)
	for i := range window {
		window[i] = Request(ccnx, i, 0)
	}
	return window
}

// DefaultSizes holds the size of a packet on each wire.
var DefaultSizes = []struct {
	Wire string
	CCNx bool
	Size int
}{{"ccnx", true, 1400}, {"ndn", false, 8000}}

// NarrowPath returns the URI of a relay to a listener that drops larger datagrams.
func NarrowPath(t *testing.T, uri string, limit int) string {
	near, far := RawListen(t), RawDial(t, uri)
	var relay sync.WaitGroup
	t.Cleanup(func() {
		_, _ = near.Close(), far.Close()
		relay.Wait()
	})
	pump := func(read func([]byte) (int, error), write func([]byte) (int, error)) {
		for buf := make([]byte, 1<<16); ; {
			n, err := read(buf)
			if err != nil {
				return
			}
			if n <= limit {
				_, _ = write(buf[:n])
			}
		}
	}
	var back sync.Once
	relay.Go(func() {
		pump(func(b []byte) (int, error) {
			n, from, err := near.ReadFrom(b)
			back.Do(func() {
				relay.Go(func() { pump(far.Read, func(b []byte) (int, error) { return near.WriteTo(b, from) }) })
			})
			return n, err
		}, far.Write)
	})
	return near.LocalAddr().String()
}

// Serve runs a server until the test ends.
func Serve(t testing.TB, serve func(context.Context) error) {
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- serve(ctx) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
}

// Watch closes f when the test ends or has taken too long.
func Watch(t testing.TB, f traffic.Face) {
	watchdog := time.AfterFunc(Patience, func() {
		t.Errorf("a face is still in use after %s", Patience)
		_ = f.Close()
	})
	if _, ok := t.(*testing.B); ok {
		watchdog.Stop()
	}
	t.Cleanup(func() {
		watchdog.Stop()
		_ = f.Close()
	})
}

// RawListen returns a plain UDP socket on loopback, which lasts as long as the test.
func RawListen(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(Patience))
	return conn
}
