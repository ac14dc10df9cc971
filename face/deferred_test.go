package face_test

import (
	"bytes"
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// A laggard sends Interests back: those with a token only once it is released.
type laggard struct {
	release chan struct{}
	running *atomic.Int32
	left    []face.Packet
}

func (*laggard) Idle()  {}
func (*laggard) Close() {}
func (l *laggard) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		if reply := (face.Packet{Bytes: bytes.Clone(p.Bytes), Token: bytes.Clone(p.Token), Refused: icn.NoRoute}); p.Token != nil {
			l.left = append(l.left, reply)
		} else {
			replies = append(replies, reply)
		}
	}
	return replies
}

func (l *laggard) Deferred() func(context.Context, func([]face.Packet)) {
	left := l.left
	if l.left = nil; left == nil {
		return nil
	}
	l.running.Add(1)
	return func(ctx context.Context, send func([]face.Packet)) {
		defer l.running.Add(-1)
		select {
		case <-l.release:
			send(left)
		case <-ctx.Done():
		}
	}
}

func TestDeferredAnswersHoldUpNoOthers(t *testing.T) {
	interest := icn.NDN.AppendInterest(nil, &icn.Interest{Name: icn.NDN.Profile().Keyword(nil, "a")})
	for _, scheme := range []string{"udp", "tcp", "quic", "https"} {
		t.Run(scheme, func(t *testing.T) {
			l, err := face.Listen(t.Context(), scheme+"://127.0.0.1:0", face.ListenOptions{})
			if err != nil {
				t.Fatal(err)
			}
			release, running := make(chan struct{}), new(atomic.Int32)
			var serving sync.WaitGroup
			serving.Go(func() {
				_ = l.Serve(t.Context(), func() face.Handler { return &laggard{release: release, running: running} })
			})
			f, err := face.Dial(t.Context(), l.URI(), face.DialOptions{})
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = f.Close() }()
			expect := func(token string) {
				t.Helper()
				if got, err := f.Receive(); err != nil || len(got) != 1 || string(got[0].Token) != token {
					t.Fatalf("got %v, %v; want the token %q", got, err, token)
				}
			}
			ask := func() {
				if err := f.Send([]face.Packet{{Bytes: interest, Token: []byte("slow")}, {Bytes: interest}}); err != nil {
					t.Fatal(err)
				}
				expect("")
			}
			ask()
			release <- struct{}{}
			expect("slow")

			ask()
			_ = l.Close()
			if serving.Wait(); running.Load() != 0 {
				t.Error("a deferred answer outlives its listener")
			}
		})
	}
}
