package fetch

import (
	"context"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// A busyFace gives Receive one packet, and has another whenever it is polled.
type busyFace struct {
	face.Face
	received bool
	closed   chan struct{}
}

func (f *busyFace) Receive() ([]face.Packet, error) {
	if f.received {
		<-f.closed
		return nil, net.ErrClosed
	}
	f.received = true
	return f.Poll(), nil
}

func (f *busyFace) Poll() []face.Packet        { return []face.Packet{{Bytes: []byte{6, 0}}} }
func (f *busyFace) TrySend([]face.Packet) bool { return true }
func (f *busyFace) Reliable() bool             { return true }
func (f *busyFace) Close() error               { close(f.closed); return nil }

// With the time of the first batch, answers would seem to come before their Interests.
func TestPolledBatchKeepsItsTimeWhenCopied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		connect := make(chan struct{})
		f, err := New(t.Context(), icn.NDN, Options{Via: []string{"sim://a"}, Dial: func(context.Context, string) (face.Face, error) {
			<-connect
			return &busyFace{closed: make(chan struct{})}, nil
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = f.Close() }()
		f.readsInPlace.Store(true)
		close(connect)
		synctest.Wait()

		s := f.sources[0]
		s.batch = s.conn.takeOffer()
		time.Sleep(time.Second)
		s.nextBatch(f.clock.now())
		f.leaveFaces()
		synctest.Wait()
		arrivals, _, _ := s.conn.take(nil)
		if len(arrivals) != 1 {
			t.Fatalf("%d packets arrived, want 1", len(arrivals))
		}
		if at := arrivals[0].at; at != time.Second {
			t.Errorf("a packet that was read at 1s arrived at %v", at)
		}
	})
}
