package relay

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"reflect"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// pass sends n numbered datagrams of 1250 bytes with headers, gap apart.
func pass(p Path, n int, gap time.Duration) ([]datagram, Counts) {
	l, b := newLane(p, 1), make([]byte, 1250-headerSize)
	for i := range n {
		binary.BigEndian.PutUint32(b, uint32(i))
		l.enter(time.Unix(0, int64(i)*int64(gap)), b, nil)
	}
	return l.leave(nil, time.Unix(3600, 0)), l.counts
}

func TestBottleneck(t *testing.T) {
	// Each takes 1 ms: one is being sent while ten wait.
	out, counts := pass(Path{Rate: 10e6, Delay: 25 * time.Millisecond, Queue: 10 * time.Millisecond}, 30, 0)
	if len(out) != 11 || counts.Overflowed != 19 {
		t.Fatalf("%d passed and %d overflowed, want 11 and 19", len(out), counts.Overflowed)
	}
	for i, d := range out {
		if got, want := d.due.Sub(time.Unix(0, 0)), time.Duration(26+i)*time.Millisecond; got != want {
			t.Errorf("datagram %d arrives after %v, want %v", i, got, want)
		}
	}
}

func TestMTU(t *testing.T) {
	for mtu, want := range map[int]int{1250: 1, 1249: 0} {
		if out, _ := pass(Path{MTU: mtu}, 1, 0); len(out) != want {
			t.Errorf("MTU %d passed %d datagrams, want %d", mtu, len(out), want)
		}
	}
}

func TestChances(t *testing.T) {
	const n = 10000
	p := Path{Loss: 0.1, Reorder: 0.1, Duplicate: 0.1, Corrupt: 0.1, Seed: 7}
	out, c := pass(p, n, 100*time.Microsecond)
	for _, count := range []int64{c.Lost, c.Reordered, c.Duplicated, c.Corrupted} {
		if math.Abs(float64(count)/n-0.095) > 0.02 {
			t.Errorf("counts are %+v, want about a tenth of each", c)
		}
	}
	if int64(len(out)) != n-c.Lost+c.Duplicated {
		t.Errorf("%d arrived, with %+v", len(out), c)
	}
	late, damaged := 0, 0
	for i, d := range out[1:] {
		if bytes.Compare(d.bytes[:4], out[i].bytes[:4]) < 0 {
			late++
		}
		if len(bytes.Trim(d.bytes[4:], "\x00")) > 0 {
			damaged++
		}
	}
	if late < n/20 || damaged < n/20 {
		t.Errorf("%d came late and %d damaged", late, damaged)
	}
	if again, _ := pass(p, n, 100*time.Microsecond); !reflect.DeepEqual(out, again) {
		t.Error("the same seed gave another result")
	}
}

func TestClientsGetTheirOwnAnswers(t *testing.T) {
	echo, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = echo.Close() })
	go func() {
		for b := make([]byte, 16); ; {
			n, from, err := echo.ReadFrom(b)
			if err != nil {
				return
			}
			_, _ = echo.WriteTo(b[:n], from)
		}
	}()
	const delay = 5 * time.Millisecond
	r, err := Start(echo.LocalAddr().String(), Path{Delay: delay})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	for _, word := range []string{"one", "two"} {
		c, err := net.Dial("udp", r.Addr())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = c.Close() })
		start, b := time.Now(), make([]byte, 16)
		_ = c.SetDeadline(start.Add(30 * time.Second))
		_, _ = c.Write([]byte(word))
		n, err := c.Read(b)
		if took := time.Since(start); err != nil || string(b[:n]) != word || took < 2*delay {
			t.Errorf("%q came back as %q after %v: %v", word, b[:n], took, err)
		}
	}
	if up, down := r.Counts(); up.Received != 2 || down.Received != 2 {
		t.Errorf("counts are %+v and %+v", up, down)
	}
}

func TestBadPath(t *testing.T) {
	if _, err := Start("127.0.0.1:0", Path{Loss: 5}); err == nil {
		t.Error("a chance of 5 was accepted")
	}
}
