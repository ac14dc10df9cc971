package face

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/icn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience bounds waits that end at once unless something is wrong.
const patience = 20 * time.Second

// appendPacket appends a packet of a given size whose last bytes are tail.
// Only its outermost header is real, which is all that a face reads.
func appendPacket(dst []byte, ccnx, interest bool, size int, tail []byte) []byte {
	start := len(dst)
	switch {
	case ccnx && interest:
		dst = append(dst, ccnxVersion, ccnxInterest, byte(size>>8), byte(size), 64, 0, 0, ccnxHeader)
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

// request returns an Interest that a sizedHandler answers with size bytes, or
// refuses if size is 0.
func request(ccnx bool, id, size int) Packet {
	tail := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(nil, uint32(id)), uint16(size))
	return Packet{Bytes: appendPacket(nil, ccnx, true, 48, tail)}
}

func replyTo(in Packet) Packet {
	tail := in.Bytes[max(0, len(in.Bytes)-6):]
	if len(in.Bytes) != 48 || binary.BigEndian.Uint16(tail[4:]) < 16 {
		return Packet{Bytes: in.Bytes, Token: in.Token, Refused: icn.NoRoute}
	}
	size := int(binary.BigEndian.Uint16(tail[4:]))
	return Packet{Bytes: appendPacket(nil, in.Bytes[0] == ccnxVersion, false, size, tail), Token: in.Token, Marked: in.Marked}
}

type sizedHandler struct{}

func newSizedHandler() Handler { return sizedHandler{} }

func (sizedHandler) Idle()  {}
func (sizedHandler) Close() {}
func (sizedHandler) Answer(replies, batch []Packet) []Packet {
	for _, p := range batch {
		replies = append(replies, replyTo(p))
	}
	return replies
}

func samePacket(a, b Packet) bool {
	return bytes.Equal(a.Bytes, b.Bytes) && bytes.Equal(a.Token, b.Token) && a.Refused == b.Refused && a.Marked == b.Marked
}

func describe(p Packet) string {
	return fmt.Sprintf("{%d bytes %.12x…, token %x, refused %d, marked %t}", len(p.Bytes), p.Bytes, p.Token, p.Refused, p.Marked)
}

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
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- l.Serve(ctx, newHandler) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	return l
}

// dial opens a face that closes when the test ends or has taken too long.
func dial(t testing.TB, uri string, o DialOptions) Face {
	t.Helper()
	f, err := Dial(t.Context(), uri, o)
	if err != nil {
		t.Fatal(err)
	}
	watchdog := time.AfterFunc(patience, func() {
		t.Errorf("%s: still in use after %s", uri, patience)
		_ = f.Close()
	})
	if _, timed := t.(*testing.B); timed {
		watchdog.Stop()
	}
	t.Cleanup(func() {
		watchdog.Stop()
		_ = f.Close()
	})
	return f
}

// exchange sends requests and checks that their replies come back, in order.
func exchange(t testing.TB, f Face, requests ...Packet) {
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
			if want := replyTo(requests[i]); !samePacket(got, want) {
				t.Fatalf("got %s, want %s", describe(got), describe(want))
			}
		}
		requests = requests[len(batch):]
	}
}

// eventually waits for something that another goroutine is about to do.
func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	tick := time.NewTicker(2 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(patience); !ok(); <-tick.C {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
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
				decorated := request(false, 3, min(size, maxNDNPacket))
				decorated.Token, decorated.Marked = bytes.Repeat([]byte{byte(size)}, 1+size%maxToken), true
				exchange(t, f, request(true, 1, size), request(false, 2, min(size, maxNDNPacket)), decorated)
				packets += 3
			}
			var many []Packet
			for id := range 70 {
				many = append(many, request(true, id, 1000-id/30))
			}
			exchange(t, f, many...)
			packets += 70

			mine := dialled.Snapshot()
			if mine.PacketsIn != packets || mine.PacketsOut != packets || mine.BytesOut != 48*packets || mine.Faces != 1 {
				t.Errorf("after %d packets the dialler counts %+v", packets, mine)
			}
			eventually(t, "the listener to count what it sent", func() bool { return served.Snapshot().BytesOut == mine.BytesIn })
			_ = f.Close()
			eventually(t, "both ends to close", func() bool { return served.Snapshot().Faces == 0 && dialled.Snapshot().Faces == 0 })
		})
	}
}
