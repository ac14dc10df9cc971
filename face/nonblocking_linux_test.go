package face

import (
	"io"
	"net"
	"testing"
)

func TestNonblockingExchange(t *testing.T) {
	for _, scheme := range []string{"udp", "tcp", "unix"} {
		f := dial(t, start(t, local(t, scheme), ListenOptions{}, newSizedHandler).URI(), DialOptions{}).(nonblocking)
		if got := f.Poll(); len(got) > 0 {
			t.Errorf("%s: got %s for nothing", scheme, describe(got[0]))
		}
		asked := request(true, 1, 1000)
		if !f.TrySend([]Packet{asked}) {
			t.Fatalf("%s: an idle face would block", scheme)
		}
		var got []Packet
		eventually(t, "the reply", func() bool { got = f.Poll(); return len(got) > 0 })
		if !samePacket(got[0], replyTo(asked)) {
			t.Errorf("%s: got %s", scheme, describe(got[0]))
		}
	}
}

// The last batch that a full stream takes is taken in part, and must still end.
func TestTrySendKeepsFramesWhole(t *testing.T) {
	l, err := net.Listen("unix", socketPath(t))
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close() //nolint:errcheck // a test's
	f := dial(t, "unix://"+l.Addr().String(), DialOptions{})
	peer, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close() //nolint:errcheck // a test's
	batch, sent := windowOf(true, 3001), 0
	for ; f.(nonblocking).TrySend(batch); sent++ {
	}
	done := make(chan error)
	go func() { done <- f.Send(batch) }()
	got := make([]byte, len(batch[0].Bytes))
	for i := range (sent + 1) * len(batch) {
		if _, err := io.ReadFull(peer, got); err != nil || !samePacket(Packet{Bytes: got}, batch[i%len(batch)]) {
			t.Fatalf("packet %d: got %x and %v", i, got, err)
		}
	}
	if err := <-done; err != nil {
		t.Error(err)
	}
}
